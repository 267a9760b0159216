"""Whether a log shows a lasting reaction to targeted offers, and not merely that customers have good and bad spells.

Models are fitted on half of the customers and scored on the other half, both ways round.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats
from sim.calibration import placebos, search
from sim.calibration.em import Model, Structure
from sim.calibration.panel import Panel

STANDARD_ERRORS = 2
LEAST_PERSISTENCE = 0.1
PLACEBOS = 6
# The chain with which trial reactions are planted.
TRIAL_BECOME, TRIAL_STAY = 0.1, 0.7


class Gain(NamedTuple):
    """In held-out log-likelihood."""

    gain: float
    error: float

    @classmethod
    def of(cls, by_customer: Floats) -> "Gain":
        return cls(float(by_customer.sum()), float(by_customer.std() * np.sqrt(by_customer.size)))

    @property
    def is_clear(self) -> bool:
        # Two fits of one model differ by a hair, which must not count however consistent it is.
        return self.gain > max(STANDARD_ERRORS * self.error, 3)


@dataclass(frozen=True)
class Verdict:
    over_alike: Gain  # against a state that moves all outcomes alike
    over_memoryless: Gain
    placebos: tuple[tuple[str, Gain], ...]  # each one's own gain over the alike model
    over_placebos: Gain | None  # against the placebo that comes closest; None if no false offers could be made
    reaction: float  # what the worst state does to targeted offers beyond what it does to others
    least_reaction: float
    persistence: float
    smallest_detectable: float | None = None  # None if even the strongest trial reaction was missed

    @property
    def checks(self) -> dict[str, bool]:
        return {
            "specific": self.over_alike.is_clear,
            "placebos": self.over_placebos is not None and self.over_placebos.is_clear,
            "lasting": self.over_memoryless.is_clear and self.persistence >= LEAST_PERSISTENCE,
            "harmful": self.reaction >= self.least_reaction,
        }

    @property
    def is_supported(self) -> bool:
        return all(self.checks.values())


class _Contest:
    """The specific model against the alike one, on one log."""

    def __init__(self, panel: Panel, specific: Structure, starts: int, near: "_Contest | None" = None) -> None:
        # By lot within each segment, so that both halves know every segment whatever the log's order.
        order = np.lexsort((np.random.default_rng(0).random(panel.customers), panel.segment))
        self.panel, self.halves = panel, [panel.take(order[first::2]) for first in (0, 1)]
        self.specific: list[Model] = []
        self.alike: list[Model] = []
        alike = replace(specific, ties=0 * specific.ties)
        for number, half in enumerate(self.halves):
            guesses = search.guesses(half, specific.outcome, specific.states, starts)
            known = ([near.specific[number]], [near.alike[number]]) if near else ([], [])
            rich = search.best_of([*known[0], *(search.from_posterior(specific, half, g) for g in guesses)], half)
            # Each also starts from the other's answer, so that a poor fit of one cannot pass for evidence.
            plain = [
                *known[1],
                *(search.from_posterior(alike, half, g) for g in guesses),
                search.recast(rich, alike, half),
            ]
            self.alike.append(search.best_of(plain, half))
            grown = search.best_of([Model(specific, self.alike[-1].parameters)], half)
            self.specific.append(max(rich, grown, key=lambda model: model.log_likelihood))
        self.scores = self._held_out(self.specific)
        self.gains = self.scores - self._held_out(self.alike)

    def _held_out(self, models: Sequence[Model]) -> Floats:
        pairs = zip(models, self.halves[::-1], strict=True)
        return np.concatenate([model.expect(other).log_likelihood for model, other in pairs])

    def verdict(self, false: Sequence[tuple[str, Floats]]) -> Verdict:
        outcome, first = self.specific[0].structure.outcome, self.panel.first_targeted
        forgetful = [
            search.best_of([search.recast(model, replace(model.structure, memory=False), half)], half)
            for model, half in zip(self.specific, self.halves, strict=True)
        ]
        reactions, persistences = [], []
        for model in (search.calmest_first(model, self.panel) for model in self.specific):
            harm, chains = outcome.harm(model.parameters.outcomes), model.parameters.chains
            reactions.append(harm[first:].max() - np.abs(harm[:first]).max())
            persistences.append(((np.trace(chains, axis1=2, axis2=3) - 1) / (chains.shape[-1] - 1)).mean())
        margins = [Gain.of(self.gains - gains) for _, gains in false]
        return Verdict(
            over_alike=Gain.of(self.gains),
            over_memoryless=Gain.of(self.scores - self._held_out(forgetful)),
            placebos=tuple((kind, Gain.of(gains)) for kind, gains in false),
            over_placebos=min(margins, key=lambda one: one.gain - STANDARD_ERRORS * one.error, default=None),
            reaction=float(min(reactions)),
            least_reaction=outcome.least_reaction,
            persistence=float(min(persistences)),
        )


def judge(
    panel: Panel,
    specific: Structure,
    history: tuple[Floats, Floats],
    advance: Callable[[int], None] = lambda steps: None,
    *,
    find_smallest: bool = True,
) -> Verdict:
    """`history` is what `placebos.earlier` makes of the outcomes before any adjustment."""
    rng, real, false = np.random.default_rng(0), _Contest(panel, specific, starts=4), []
    advance(1)
    for number in range(PLACEBOS):
        kind, fake = (
            ("swapped", placebos.swapped(panel, history, rng))
            if number % 2
            else ("shifted", placebos.shifted(panel, rng))
        )
        # Offers that are the same in every period, or for every customer, survive one kind of shuffle.
        if (fake.targeted != panel.targeted).sum() > 0.1 * min(
            panel.targeted.sum(), (panel.seen & ~panel.targeted).sum()
        ):
            false.append((kind, _Contest(fake, specific, starts=1, near=real).gains))
        advance(1)
    verdict = real.verdict(false)
    if verdict.is_supported or not find_smallest:
        return verdict
    return replace(verdict, smallest_detectable=_smallest_detectable(real, specific, false, rng))


def _smallest_detectable(
    real: _Contest, specific: Structure, false: Sequence[tuple[str, Floats]], rng: np.random.Generator
) -> float | None:
    """Plants reactions in this very log, with all its noise and confounding, and bisects for the weakest found."""
    panel, outcome = real.panel, specific.outcome
    alerted = np.empty(panel.offer.shape, dtype=bool)
    chance = np.full(panel.customers, TRIAL_BECOME / (TRIAL_BECOME + 1 - TRIAL_STAY))
    for period in range(panel.periods):
        alerted[:, period] = rng.random(panel.customers) < chance
        chance = np.where(alerted[:, period], TRIAL_STAY, TRIAL_BECOME)
    low, high = 0, len(outcome.trial_reactions)
    while low < high:
        middle = (low + high) // 2
        values = outcome.planted(panel, alerted & panel.targeted & panel.seen, outcome.trial_reactions[middle], rng)
        is_found = _Contest(replace(panel, value=values), specific, starts=2, near=real).verdict(false).is_supported
        low, high = (low, middle) if is_found else (middle + 1, high)
    return outcome.trial_reactions[low] if low < len(outcome.trial_reactions) else None
