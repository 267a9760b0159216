"""Replies to a mail: it is ignored, opened or clicked, or its reader unsubscribes."""

from functools import partial

import numpy as np
from scipy import special

from couponsim.retail.fitting.keenness import IGNORED, OPENED, UNSUBSCRIBED, Keenness
from couponsim.retail.fitting.outcomes.base import Reader, pick, tied_step
from couponsim.retail.fitting.outcomes.categorical import Categorical, look_up
from couponsim.retail.fitting.panel import Panel
from sim.arrays import Flags, Floats, Integers

OPENS, CLICKS, LEAVES = range(3)
# For each of those three questions, the replies that answer yes, and those to which it is put at all.
_YES = np.array([[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 1]]).T
_ASKED = np.array([[1, 1, 1, 0], [0, 1, 1, 0], [1, 1, 1, 1]]).T
_RARE = 0.005  # the ratio of two chances far below this means little
_MADE_UP = np.array([1e-3, 1e-8, 1e-8, 1e-8])  # counts, by which an offer that is no mail comes out as ignored


class Replies(Categorical):
    """Parameters are three log odds for a customer of usual keenness: of opening, of then clicking, of unsubscribing.

    The costs only say which replies are the better signs. What an offer is worth is told by spend. A reaction is the
    share of opens, or of clicks, that it takes away.
    """

    least_reaction = 0.2

    def __init__(self, keenness: Keenness) -> None:
        super().__init__(np.array([0, -1, -2, 1], dtype=float))
        self.keenness = keenness
        self.width = 3
        self.harms = np.array([[-1, -1, 1], [-2.5, -2.5, 1]])

    def chances(self, parameters: Floats) -> Floats:
        opens, clicks, leaves = np.moveaxis(special.expit(parameters), -1, 0)
        staying = (1 - leaves) * np.array([1 - opens, opens * (1 - clicks), opens * clicks])
        return np.stack([*staying, leaves], axis=-1)

    def reader(self, parameters: Floats) -> Reader:
        return partial(look_up, np.log(self.keenness.chances(self.chances(parameters)) + 1e-300))

    def update(self, sums: Floats, parameters: Floats, design: Floats) -> Floats:
        counts = self._without_false_opens(sums, parameters) + _MADE_UP
        yes = counts @ _YES
        asked = counts @ _ASKED
        shifts = np.outer(self.keenness.shifts, np.arange(self.width) == OPENS)
        for _ in range(2):
            chance = special.expit(parameters[..., None, :] + shifts)
            surplus = (yes - asked * chance).sum(axis=-2)
            curvature = (asked * chance * (1 - chance)).sum(axis=-2) + np.abs(surplus) / 8
            steps = [tied_step(surplus[..., n], curvature[..., n], design, 4) for n in range(self.width)]
            parameters = parameters + np.stack(steps, axis=-1)
        return parameters

    def _without_false_opens(self, counts: Floats, parameters: Floats) -> Floats:
        usual = self.chances(parameters)
        real = self.keenness.own_chances(usual)[..., OPENED] / (self.keenness.chances(usual)[..., OPENED] + 1e-300)
        false = counts[..., OPENED] * (1 - real)
        counts = counts.copy()
        counts[..., OPENED] -= false
        counts[..., IGNORED] += false
        return counts

    def draw(self, parameters: Floats, zero_odds: Floats | float, point: Integers, rng: np.random.Generator) -> Floats:
        chances = self.keenness.only_at(point).chances(self.chances(parameters))
        return pick(chances[..., 0, :], rng).astype(float)

    def opens(self, parameters: Floats) -> Floats:
        return np.asarray(self.chances(parameters)[..., OPENED:UNSUBSCRIBED].sum(axis=-1))

    def unsubscribes(self, parameters: Floats) -> Floats:
        return self.chances(parameters)[..., UNSUBSCRIBED]

    def harm(self, calm: Floats, alerted: Floats) -> Floats:
        """In shares, by which a keen opener and a slack one would lose alike with every offer."""
        left = self._opens_and_clicks(alerted) / self._opens_and_clicks(calm)
        return np.asarray(1 - left.min(axis=-1))

    def _opens_and_clicks(self, parameters: Floats) -> Floats:
        return np.asarray(self.chances(parameters) @ _YES[:, :LEAVES] + _RARE)

    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        return np.where(where & (rng.random(where.shape) < reaction), IGNORED, panel.value)
