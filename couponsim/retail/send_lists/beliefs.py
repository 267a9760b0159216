"""What a list says of each customer, whatever its policy keeps track of: the chance of Alerted, the kind, the gain."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from couponsim.retail.fitting.structure import ALWAYS, NEVER, SPELLS
from couponsim.retail.send_lists.replay import Replay, Served, Trace, gathered
from policies.catalogue.belief import BeliefPolicy
from policies.catalogue.hearing import HearsFriends
from policies.catalogue.learning import Learning
from policies.catalogue.myopic import Greedy
from policies.catalogue.social import SocialLearning
from policies.rules.base import Rule
from policies.trackers.types import TypeTracker
from sim.arrays import Codes, Floats
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy
from sim.source import is_ours


class _Learner(Learning):
    """Learns each customer's kind, and spares itself the plan."""

    def make_rule(self, known: Knowledge) -> Rule:
        return Greedy().make_rule(known)


class _HearingLearner(SocialLearning, _Learner):
    pass


class Beliefs:
    """They are those of the copies of the `policy` in `served`, if it keeps all that the list needs.

    Otherwise a filter goes through the log beside it. `trace` follows one customer's `p_alerted` in either case.
    """

    def __init__(
        self, replay: Replay, policy: Policy, served: list[Served], trace: Trace | None, *, is_detailed: bool
    ) -> None:
        self._replay = replay
        self._believers = served
        self.is_detailed = is_detailed
        self.trace = trace
        self.of_policy = self.p_alerted = _p_alerted(served)
        has_kinds = any(segment.kinds for prior in replay.model.priors for segment in prior.population.segments)
        tracks_all = isinstance(policy, Learning if has_kinds else BeliefPolicy) and is_ours(type(policy))
        if not tracks_all and (is_detailed or np.isnan(self.of_policy).all()):
            self.trace = trace and Trace(trace.row)
            follower = _Learner() if has_kinds else Greedy()
            if isinstance(policy, HearsFriends) and (chance := policy.story_in(replay.model).chance):
                follower = _HearingLearner(chance=chance, caution=0)
            self._believers = list(replay.served(follower, is_split=True, trace=self.trace))
            self.p_alerted = _p_alerted(self._believers)
        if is_detailed:
            self.p_alerted = self.p_alerted.round(6)

    @cached_property
    def kinds(self) -> NDArray[np.object_]:
        """Each customer's likeliest."""
        return gathered(self._believers, _kinds)

    def gains(self, offers: Codes) -> Floats:
        """What each offer should earn in this period over the first offer, at the customer's own spending level."""
        gains = np.empty(offers.size)
        scale = self._replay.scale
        for rows, retailer in self._believers:
            assert isinstance(retailer.policy, BeliefPolicy)
            menu = self._replay.model.population.menus[retailer.known.cohort.segment[0]]  # before any repricing
            earned = menu.repriced(menu.cost_before_price).gains(offers[rows], retailer.policy.tracker.belief)
            gains[rows] = scale[rows] * earned - (menu.prices - menu.prices[0])[offers[rows]]
        return gains


def _p_alerted(served: list[Served]) -> Floats:
    return gathered(served, lambda one: one.numbers(one.policy.p_alerted))


def _kinds(retailer: GuardedPolicy) -> NDArray[np.object_]:
    """Where a segment has no kinds, its chain is all that there is to say."""
    assert isinstance(retailer.policy, BeliefPolicy)
    known = retailer.known
    tracker = retailer.policy.tracker
    alerted = known.menu.alerted_part
    chain = known.transition(len(known.menu) - 1)
    never = alerted(known.initial) + alerted(chain[0]) == 0
    always = alerted(known.initial) * alerted(chain[-1]) == 1
    by_chain = np.array((SPELLS, NEVER, ALWAYS), dtype=object)[never + 2 * always]
    likeliest = tracker.likeliest_kinds() if isinstance(tracker, TypeTracker) else by_chain
    return np.where(likeliest == "", by_chain, likeliest)
