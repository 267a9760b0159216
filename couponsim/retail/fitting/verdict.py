"""Whether a log shows a lasting reaction to targeted offers, and not merely good and bad spells, or wear-out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting import confounding, placebos
from couponsim.retail.fitting.confounding import History
from couponsim.retail.fitting.evidence import Gain
from couponsim.retail.fitting.memory import Regression, lagged
from couponsim.retail.fitting.outcomes.base import Outcome
from couponsim.retail.fitting.outcomes.spend import BASKETS, VISITS
from couponsim.retail.fitting.panel import Panel
from sim.arrays import Flags, Floats

LASTING_ERRORS = 2.5  # more than the usual two, as spend has two aspects and so two tries
ERRORS_WITH_NO_MODEL = 3  # for memory in baskets to stand alone
PLACEBO_ERRORS = 1.65  # one-sided at 5%; false offers overlap the real ones, and so share in a real reaction
PLACEBOS = 4  # of each kind
_LEAST_CARRY_OVER = 9  # in strength; less is not worth a model's time
_LEAST_CONTRAST = 0.03
# Offers that follow earlier spend, such as those to win back the lapsed, leave nearly so much memory in visits.
_LEAST_CONFOUNDED_VISITS = 0.1
# The chain with which trial reactions are planted.
TRIAL_BECOME = 0.1
TRIAL_STAY = 0.7


class Memory(NamedTuple):
    """How much more outcomes of targeted offers foretell each other than other outcomes do."""

    aspect: str
    plain: Gain
    beyond_carry_over: Gain
    placebos: dict[str, Gain]  # the plain memory with each kind of false offers
    over_placebos: Gain | None  # against the kind that comes closest; None if no false offers could be made
    is_confounded: bool  # whether offers follow earlier outcomes

    @property
    def checks(self) -> dict[str, bool]:
        is_enough = self.plain.gain > _LEAST_CONFOUNDED_VISITS or self.aspect != VISITS or not self.is_confounded
        return {
            "lasting": max(self.plain.strength, self.beyond_carry_over.strength) > LASTING_ERRORS,
            "beyond_carry_over": self.beyond_carry_over.strength > LASTING_ERRORS,
            "placebos": is_enough and self.over_placebos is not None and self.over_placebos.strength > PLACEBO_ERRORS,
        }

    @property
    def stands_alone(self) -> bool:
        """A state that scales all baskets alike adds the same to every log basket, and so leaves no memory.

        With other outcomes, what "alike" means depends on their distribution, and only a model can tell.
        """
        return self.is_found and self.aspect == BASKETS and self.beyond_carry_over.strength > ERRORS_WITH_NO_MODEL

    @property
    def needs_a_model(self) -> bool:
        """Where offers follow outcomes they mirror the state, so allowing for earlier offers takes away its memory.

        A model's likelihood does not suffer from that, except in visits, whose odds are estimated with hindsight.
        """
        return self.is_confounded and self.aspect != VISITS and self.checks["lasting"]

    @property
    def is_found(self) -> bool:
        return all(self.checks.values())


@dataclass(frozen=True)
class Verdict:
    memory: Memory
    over_alike: Gain  # in held-out log-likelihood, against the best model whose states move all offers alike
    reaction: float  # what the worst state does to targeted offers beyond what it does to others
    least_reaction: float
    smallest_detectable: float | None = None  # None if even the strongest trial reaction was missed

    @property
    def checks(self) -> dict[str, bool]:
        is_specific = self.over_alike.is_clear or self.memory.stands_alone
        is_settled = self.memory.needs_a_model and self.over_alike.is_clear
        return {name: passed or is_settled for name, passed in self.memory.checks.items()} | {
            "specific": is_specific,
            "harmful": self.reaction >= self.least_reaction,
        }

    @property
    def is_supported(self) -> bool:
        return all(self.checks.values())


class Tests:
    """Those that need no model. `history` is what `confounding.earlier` makes of the unadjusted outcomes."""

    def __init__(self, panel: Panel, outcome: Outcome, history: History, *, is_random: bool = False) -> None:
        self._panel = panel
        self._outcome = outcome
        aspects = outcome.aspects(panel)
        self._regressions = {name: Regression(panel, ~np.isnan(costs)) for name, costs in aspects.items()}
        self._false = _false_offers(panel, history)
        self.dependence_on_past = confounding.dependence_on_past(panel, history, is_random=is_random)
        self.has_contrast = next(iter(self._regressions.values())).contrast > _LEAST_CONTRAST
        found = [self._regressions[name].carry_over(costs) for name, costs in aspects.items()]
        strongest = max(found, key=lambda one: one.strength)
        # Where those who respond well are targeted again, earlier offers seem to help. That is no carry-over.
        self._may_carry_over = strongest.is_harmful or not self.dependence_on_past
        self.decay = strongest.decay if self._may_carry_over and strongest.strength > _LEAST_CARRY_OVER else None

    def memory(self, panel: Panel | None = None) -> Memory:
        """In the aspect that shows it best. `panel` is this log with other outcomes."""
        found = [self._memory(*aspect) for aspect in self._outcome.aspects(panel or self._panel).items()]
        return max(found, key=lambda one: (one.is_found, one.is_found and one.aspect == BASKETS, one.plain.strength))

    def _memory(self, aspect: str, costs: Floats) -> Memory:
        regression = self._regressions[aspect]
        targeted = self._panel.targeted
        beyond = regression.surprises(costs, without_carry_over=self._may_carry_over).memory(targeted)
        surprises = regression.surprises(costs, without_carry_over=False)
        real = surprises.memory(targeted)
        false = {kind: np.mean([surprises.memory(one) for one in sets], axis=0) for kind, sets in self._false.items()}
        closest = min((Gain.of(real - one) for one in false.values()), key=lambda one: one.strength, default=None)
        return Memory(
            aspect,
            Gain.of(real),
            Gain.of(beyond),
            {kind: Gain.of(one) for kind, one in false.items()},
            closest,
            bool(self.dependence_on_past),
        )

    def stir_by_delay(self, longest: int) -> Floats:
        """From a delay of 0 on, in standard errors: how plainly an offer shows in the outcome so much later.

        Some gain by a targeted offer and others mind it, so the mean may stay put. The spread or the memory will not.
        """
        strengths = np.zeros(longest + 1)
        for aspect, costs in self._outcome.aspects(self._panel).items():
            regression = self._regressions[aspect]
            surprises = regression.surprises(costs, without_carry_over=True)
            for delay in range(longest + 1):
                targeted = lagged(self._panel.targeted, delay)
                spread = Gain.of(regression.link(surprises.squares, targeted))
                memory = Gain.of(surprises.memory(targeted > 0))
                strengths[delay] = max(strengths[delay], abs(spread.strength), memory.strength)
        return strengths

    def smallest_detectable(self) -> float | None:
        """Plants reactions in this very log, with all its noise and confounding, and bisects for the weakest found."""
        panel = self._panel
        outcome = self._outcome
        rng = np.random.default_rng(0)
        alerted = np.empty(panel.offer.shape, dtype=bool)
        chance = np.full(panel.customers, TRIAL_BECOME / (TRIAL_BECOME + 1 - TRIAL_STAY))
        for period in range(panel.periods):
            alerted[:, period] = rng.random(panel.customers) < chance
            chance = np.where(alerted[:, period], TRIAL_STAY, TRIAL_BECOME)
        low = 0
        high = len(outcome.trial_reactions)
        while low < high:
            middle = (low + high) // 2
            values = outcome.planted(panel, alerted & panel.targeted & panel.seen, outcome.trial_reactions[middle], rng)
            memory = self.memory(replace(panel, value=values))
            is_found = memory.stands_alone if memory.aspect == BASKETS else memory.is_found
            low, high = (low, middle) if is_found else (middle + 1, high)
        return outcome.trial_reactions[low] if low < len(outcome.trial_reactions) else None


def _false_offers(panel: Panel, history: History) -> dict[str, list[Flags]]:
    rng = np.random.default_rng(0)
    false = {
        "shifted": [placebos.shifted(panel, rng).targeted for _ in range(PLACEBOS)],
        "swapped": [placebos.swapped(panel, history, rng).targeted for _ in range(PLACEBOS)],
    }
    # Offers that are the same in every period, or for every customer, survive one kind of shuffle.
    least = 0.1 * min(panel.targeted.sum(), (panel.seen & ~panel.targeted).sum())
    return {kind: sets for kind, sets in false.items() if (np.array(sets) != panel.targeted).sum() > least * PLACEBOS}
