"""Why each customer gets their offer, in words."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from couponsim.retail.send_lists import trial
from couponsim.retail.send_lists.decision import Decision
from couponsim.retail.send_lists.history import NEVER, last_period_with
from couponsim.retail.send_lists.matching import NOT_IN_LOG
from policies.catalogue.belief import BeliefPolicy
from policies.catalogue.learning import Learning
from scenarios.wording import counted, printable
from sim.arrays import Codes, Floats, Integers
from sim.errors import shown
from sim.source import is_ours

_NONE = -1  # in place of a chance
_BY_LOT = {trial.POLICY: "", trial.HOLDOUT: "in the hold-out", trial.RANDOM: "drawn at random"}


class Texts(NamedTuple):
    """A text for each customer. Those with the same facts share one, which keeps a list of millions quick."""

    distinct: Sequence[str]
    place: Integers

    def of(self, row: int) -> str:
        return self.distinct[int(self.place[row])]


class Reasons:
    """A reason has a clause for the policy's choice or the trial's lot, and one for each rule that changed that."""

    def __init__(self, decision: Decision) -> None:
        self._decision = decision
        self._menu = decision.menu
        self._label = printable(decision.policy.label)

    def of_everyone(self) -> Texts:
        group = self._decision.group

        def reason(group: int, choice: int, absence: int, *objections: int) -> str:
            clauses = (texts.distinct[place] for texts, place in zip(self._objections, objections, strict=True))
            opening = _BY_LOT[group] or self._choices.distinct[choice]
            but = ", and ".join(filter(None, clauses))
            return opening + (f", but {but}" if but else "") + _last_seen(absence)

        choice = self._choices.place * (group == trial.POLICY)
        absence = self._periods_since(self._decision.replay.history.last_seen)
        return _worded(reason, group, choice, absence, *(texts.place for texts in self._objections))

    def of_one(self, row: int) -> list[tuple[int, str]]:
        """Each offer that the customer was down for in turn, and why. The last is the one that they get."""
        decision = self._decision
        turns = [(decision.chosen, self._choices.of(row)), (decision.assigned, _BY_LOT[int(decision.group[row])])]
        turns += [(step.offers, texts.of(row)) for step, texts in zip(decision.steps, self._objections, strict=True)]
        return [(int(offers[row]), why) for offers, why in turns if why]

    # The policy's choice.

    @cached_property
    def _choices(self) -> Texts:
        decision = self._decision
        beliefs = decision.beliefs
        # Our other policies keep a belief only to rank customers under a cap.
        may_go_by_belief = isinstance(decision.policy, BeliefPolicy) or not is_ours(type(decision.policy))
        if not may_go_by_belief or np.isnan(beliefs.of_policy).all():
            last_targeted = last_period_with(decision.replay.history.panel.offer >= self._menu.first_targeted)
            return _worded(self._by_rule, self._periods_since(last_targeted))

        is_targeted = decision.chosen >= self._menu.first_targeted
        # A policy of one's own may have a threshold, and then decide by something else.
        is_by_threshold = is_targeted == (beliefs.of_policy <= decision.thresholds)
        threshold = np.where(is_by_threshold, _in_thousandths(decision.thresholds), _NONE)
        belief = _in_thousandths(beliefs.of_policy)
        is_as_listed = np.abs(beliefs.of_policy - beliefs.p_alerted) < 1e-6
        kinds = Texts([""], np.zeros(belief.size, int))
        if isinstance(decision.policy, Learning) and beliefs.is_detailed:
            place, names = pd.factorize(beliefs.kinds)
            kinds = Texts([f", and with {shown(name)} as the likeliest kind" for name in names], place)
        return _worded(partial(self._by_belief, kinds), belief, is_as_listed, threshold, is_targeted, kinds.place)

    def _by_rule(self, since_targeted: int) -> str:
        past = f"last targeted {counted(since_targeted, 'period')} ago" if since_targeted else "not yet targeted"
        return f"the rule of policy {self._label}, for a customer {past}"

    def _by_belief(
        self, kinds: Texts, belief: int, is_as_listed: bool, threshold: int, is_targeted: bool, kind: int
    ) -> str:
        if belief == _NONE:
            return f"the rule of policy {self._label}"
        chance = f"{'the' if is_as_listed else 'its own'} {belief / 10:g}% chance of being Alerted"
        if threshold == _NONE:
            return f"chosen by policy {self._label} at {chance}{kinds.distinct[kind]}"
        side = "within" if is_targeted else "just above" if belief == threshold else "above"
        whose = "" if is_as_listed else f"for policy {self._label}, "
        return f"{whose}{chance} is {side} the threshold of {threshold / 10:g}%"

    # The rules that came after it.

    @cached_property
    def _objections(self) -> list[Texts]:
        """For each step. A text is empty where the step changed nothing."""
        decision = self._decision
        words = {"at_most": self._by_at_most, "cap": self._by_cap, "violation_limit": self._by_violation_limit}
        changes = pairwise([decision.assigned, *(step.offers for step in decision.steps)])
        # No rule refuses the first offer, so that can stand for none.
        refusals = [before * (before != after) for before, after in changes]
        return [words[step.rule](refused) for step, refused in zip(decision.steps, refusals, strict=True)]

    def _by_at_most(self, refused: Codes) -> Texts:
        def clause(offer: int, sends: int) -> str:
            if not offer:
                return ""
            limit = self._menu.send_limits[offer]
            rule = f"at_most allows {shown(self._menu.names[offer])} only {limit}"
            return f"{rule}, and they had {sends:,} in the last {limit.earlier_periods:,}" if sends else rule

        recent = self._decision.rules.recent_sends
        return _worded(clause, refused, np.select([refused == offer for offer in recent], list(recent.values())))

    def _by_cap(self, refused: Codes) -> Texts:
        def clause(offer: int, is_random: bool) -> str:
            how = "by lot" if is_random else "who rank higher or win a tie by lot"
            return f"the cap on {shown(self._menu.names[offer])} is filled with others {how}" if offer else ""

        return _worded(clause, refused, self._decision.group == trial.RANDOM)

    def _by_violation_limit(self, refused: Codes) -> Texts:
        def clause(offer: int, is_random: bool) -> str:
            how = "by lot" if is_random else "as bringing too little for its risk"
            return f"the violation limit trims {shown(self._menu.names[offer])} {how}" if offer else ""

        return _worded(clause, refused, self._decision.group == trial.RANDOM)

    def _periods_since(self, period_by_customer_of_log: Integers) -> Integers:
        """For each listed customer, or 0 for never."""
        replay = self._decision.replay
        period = period_by_customer_of_log[replay.in_log]
        return np.where((replay.in_log == NOT_IN_LOG) | (period == NEVER), 0, replay.now - period)


def _last_seen(absence: int) -> str:
    return {0: "; no history yet", 1: ""}.get(absence, f"; last seen {absence:,} periods ago")


def _in_thousandths(chances: Floats) -> Integers:
    return np.where(np.isfinite(chances), np.round(1000 * chances), _NONE).astype(np.int64)


def _worded(words: Callable[..., str], *facts: NDArray[Any]) -> Texts:
    """Calls `words` once for each combination of the `facts` that some customer has."""
    place = np.zeros(facts[0].size, np.int64)
    for fact in facts:
        own, values = pd.factorize(fact)
        if values.size > 1:
            place = pd.factorize(place * values.size + own)[0]
    example = np.empty(place.max() + 1, np.int64)
    example[place] = np.arange(place.size)
    return Texts([words(*own) for own in zip(*(fact[example].tolist() for fact in facts), strict=True)], place)
