"""Takes a policy through a log, period by period, to the offers it would make next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from policies.catalogue.myopic import Greedy
from policies.trackers.likelihoods import Likelihoods
from scenarios.retail.matching import NOT_IN_LOG
from sim.arrays import Codes, Floats, Integers, kernel
from sim.calibration.panel import Panel
from sim.driver import Driver, Feed
from sim.market.events import Scare
from sim.retailer import caps
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import UNKNOWN, Feedback, Knowledge
from sim.retailer.model import RetailerModel
from sim.retailer.policy import Policy
from sim.source import is_ours


@dataclass(frozen=True, eq=False)
class Replay:
    """The customers of `model`, with their places `in_log` in the `panel`, up to the period `now`."""

    model: RetailerModel
    in_log: Integers
    panel: Panel
    last_seen: Integers  # by customer of the panel
    scares: Sequence[Scare]
    now: int

    def send_list(self, policy: Policy, block_size: int, advance: Callable[[int], None]) -> pd.DataFrame:
        """Calls `advance` with the size of each block that is done."""
        retailers, blocks = [], []
        for rows in self.model.blocks(block_size):
            retailers.append(self._replayed(policy, rows))
            blocks.append(np.zeros(retailers[-1].known.size, np.uint8))
            retailers[-1].choose(self.now, blocks[-1])
            advance(blocks[-1].size)
        chosen = np.concatenate(blocks)
        caps.enforce(retailers, blocks, self.now)
        offers, belief = np.concatenate(blocks), _asked(retailers, "p_alerted")
        last_seen = np.where(self.in_log == NOT_IN_LOG, -1, self.last_seen[self.in_log])
        absence = np.where(last_seen < 0, 0, self.now - last_seen)
        reasons = _reasons(policy.label, chosen, offers, belief, _asked(retailers, "thresholds"), absence)
        if np.isnan(belief).all():  # the policy keeps none, and the reader still wants one
            belief = _asked([self._replayed(Greedy(), rows) for rows in self.model.blocks(block_size)], "p_alerted")
        population = self.model.population
        offer = np.array(population.menu.names, dtype=object)[offers]
        return pd.DataFrame(
            {"customer": population.customers(), "p_alerted": belief, "offer": offer, "reason": reasons}
        )

    def _replayed(self, policy: Policy, rows: slice) -> GuardedPolicy:
        population = self.model.population
        retailer = GuardedPolicy(policy, Knowledge(self.model, population.draw(rows)))
        cohort, driver = (
            retailer.known.cohort,
            Driver([_LogFeed(retailer, self.panel, self.in_log[rows])], keeps_caps=False),
        )
        # The times of random scares are a simulation's own, and mean nothing for customers whom it does not have.
        is_simulated = retailer.known.segment == cohort.segment
        times = [scare.times(self.now + 1, population.seed, 0, number) for number, scare in enumerate(self.scares)]
        for period, number in sorted((period, number) for number, own in enumerate(times) for period in own):
            scare = self.scares[number]
            if scare.announced and (struck := is_simulated | (scare.every is None)).any():
                driver.run(until=period)
                retailer.announce(scare.chances(population)[cohort.segment] * struck, scare.target(population))
        driver.run(until=self.now)
        return retailer


def _asked(retailers: Sequence[GuardedPolicy], method: str) -> Floats:
    return np.concatenate([one.numbers(getattr(one.policy, method)) for one in retailers])


class _LogFeed(Feed):
    """Answers with what was really sent and what followed, whatever the policy would have chosen."""

    def __init__(self, retailer: GuardedPolicy, panel: Panel, in_log: Integers) -> None:
        super().__init__(retailer)
        self._menu = menu = retailer.known.menu
        self._sent, self._value = (np.ascontiguousarray(grid[in_log].T) for grid in (panel.offer, panel.value))
        self._sent[:, in_log == NOT_IN_LOG], self._value[:, in_log == NOT_IN_LOG] = 0, np.nan
        self._odds = None if panel.zero_odds is None else (panel.zero_odds[0][in_log], panel.zero_odds[1])
        self._has_signal = np.array([bool(offer.signal) for offer in menu.offers])
        self._silence = Feedback.of_silence(np.zeros_like(self.offer))
        # A policy of one's own may keep count in `choose`. Ours do not, and choosing is their slow part.
        self._keeps_count = not is_ours(type(retailer.policy))

    def choose(self, period: int) -> None:
        if self._keeps_count:
            super().choose(period)

    def feedback(self, period: int) -> Feedback:
        if period >= len(self._sent):
            return self._silence
        offer, value = self._sent[period], self._value[period]
        feedback = Feedback(offer, value, self._silence.signal)
        if self._has_signal.any():
            is_signal = self._has_signal[offer] & ~np.isnan(value)
            signal = np.where(is_signal, value, UNKNOWN).astype(np.int8)
            feedback = Feedback(offer, np.where(is_signal, np.nan, value), signal)
        return feedback if self._odds is None else self._with_own_zeros(feedback, self._odds[0] * self._odds[1][period])

    def _with_own_zeros(self, feedback: Feedback, odds: Floats) -> Feedback:
        """Reads a period with no spend by how usual that is for this customer, and not for the average one."""
        usual = np.array([[cost.atoms.get(0, 0) for cost in offer.costs] for offer in self._menu.offers], dtype=float)
        likelihood = Likelihoods(self._menu, odds.size).of(feedback)
        _reweigh(usual, feedback.offer, feedback.cost, odds, likelihood)
        return replace(feedback, likelihood=likelihood)


@kernel
def _reweigh(usual: Floats, offer: Codes, cost: Floats, odds: Floats, likelihood: Floats) -> None:
    for state in range(len(likelihood)):
        for i in range(offer.size):
            if cost[i] == cost[i]:
                likelihood[state, i] /= 1 + usual[offer[i], state] * (odds[i] - 1)


def _reasons(label: str, chosen: Codes, sent: Codes, belief: Floats, threshold: Floats, absence: Integers) -> list[str]:
    """Customers with the same reason share one string, which keeps a list of millions small and quick."""

    def reason(refused: int, is_first: int, p: int, bar: int, periods: int) -> str:
        if refused:
            text = "left out by the cap, as others rank higher"
        elif p < 0:
            text = f"the rule of policy {label}"
        elif bar < 0:
            text = f"best for policy {label} at a {p / 10:g}% chance of being Alerted"
        else:
            side = "above" if is_first else "within"
            text = f"the {p / 10:g}% chance of being Alerted is {side} the limit of {bar / 10:g}%"
        return text + {0: "; no history yet", 1: ""}.get(periods, f"; last seen {periods} periods ago")

    in_tenths = [np.nan_to_num(np.round(1000 * share), nan=-1).astype(int) for share in (belief, threshold)]
    parts = np.array([chosen != sent, sent == 0, *in_tenths, absence])
    _, first, kind = np.unique(
        np.ravel_multi_index(parts + 1, parts.max(axis=1) + 2), return_index=True, return_inverse=True
    )
    return list(np.array([reason(*row) for row in parts.T[first].tolist()], dtype=object)[kind])
