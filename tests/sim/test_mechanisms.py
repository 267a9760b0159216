"""Each hook against a plain loop or a closed form, and what a faulty one is told."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from couponsim import (
    Always,
    BayesFilter,
    BeliefPolicy,
    Chain,
    Consumer,
    Feedback,
    InputError,
    Lazy,
    Market,
    Mechanism,
    Offer,
    Optimal,
    Policy,
    Population,
    Scare,
    Segment,
    Threshold,
    ThresholdRule,
    Uniform,
)
from sim.blocks import fused
from sim.luck import Luck
from tests.extensions import Budget, Grudges, Grudging, Idle, PeriodsAlerted
from tests.models import OFFERS, finished, mixed, one_segment


def frozen(size, state=0, **keys):
    return one_segment(0, 1, consumers=size, initial=[1 - state, state], **keys)


def with_hook(hook, body, **members):
    return type("Mine", (Mechanism,), {hook: lambda self, *arguments: body(*arguments), **members})()


class Everything(Mechanism):
    local = True

    def before(self, people):
        people.state[people.violated] = 0

    def restrict(self, people):
        people.offer[people.times_targeted > people.period / 2] = 0

    def respond(self, people):
        people.cost *= 1 + people.period % 3

    def report(self, people, feedback):
        feedback.cost[people.luck("lost") < 0.3] = np.nan

    def move(self, people):
        people.next_state[people.violations == 1] = 1
        people.active[people.violations >= 3] = False


def test_every_hook_agrees_with_a_plain_loop():
    population = mixed(60)
    cohort = population.draw()
    expected = []
    for row in range(60):

        def luck(purpose, period=0, row=row):
            return Luck(0, 0, purpose).draw(cohort.key[row : row + 1], period)[0]

        chance = [cohort.become_alerted[row], cohort.stay_alerted[row]]
        belief = cohort.initial[1, row]
        state = int(luck("initial") < belief)
        cost = targeted = violations = violated = 0
        for period in range(30):
            if violations >= 3:
                break
            state = 0 if violated else state
            offer = int(belief <= 0.4 and targeted <= period / 2)
            violated = offer and state
            cost += 0.9**period * (1 + period % 3) * ([1, 12][state] if offer else 3)
            targeted += offer
            violations += violated
            if offer and luck("mechanism/everything/period/lost", period) >= 0.3:
                belief = state
            belief = (1 - belief) * chance[0] + belief * chance[1]
            state = int(violations == 1 or luck("move", period) < chance[state])
        expected.append([cost, targeted, violations])
    totals = finished(population, Threshold(0.4), periods=30, mechanisms=[Everything()]).totals()
    assert set(totals.violations) == {0, 1, 2, 3}
    np.testing.assert_allclose(totals[["cost", "targeted", "violations"]], expected, rtol=1e-12)


@pytest.mark.parametrize("options", [{"block_size": 1}, {"agents": True}])
def test_blocks_and_copies_change_no_digit(options):
    population = mixed(2400, costs={"targeted": [0, 15]})
    arguments = {"mechanisms": [Everything()], "metrics": [PeriodsAlerted()], "events": [Scare(every=4, alert=0.2)]}
    usual = finished(population, Optimal(), periods=12, **arguments)
    paused = Market(population, Optimal(), 0.9, 12, **arguments, **options)
    paused.env.run(until=5.25)
    for other in (copy.deepcopy(paused), pickle.loads(pickle.dumps(paused)), paused):
        pd.testing.assert_frame_equal(other.run(), usual.history(), check_exact=True)
        pd.testing.assert_frame_equal(other.totals(), usual.totals(), check_exact=True)


def test_arrays_and_agents_give_the_same_digits():
    ways = [{"mechanisms": [Grudges()]}, {"mechanisms": [Grudging]}, {"consumer": Grudging}]
    arrays, *agents = (finished(mixed(), Optimal(), **way).totals() for way in ways)
    assert arrays.cost.mean() > finished(mixed(), Optimal()).totals().cost.mean()
    for other in agents:
        pd.testing.assert_frame_equal(arrays, other, check_exact=True)


def test_what_is_paid_is_not_evidence():
    def beliefs(**options):
        return finished(mixed(30), Optimal(), **options).consumers.get("belief")

    assert beliefs(mechanisms=[with_hook("respond", lambda people: 13 - people.cost)]) == beliefs()


def test_a_mechanism_that_is_not_local_sees_everyone_whatever_their_costs_and_the_block_size():
    population = mixed(3000, costs={"targeted": [0, 15]})
    market = finished(population, Always(), periods=3, mechanisms=[Budget(5500)], block_size=1)
    assert market.totals().targeted.tolist() == [2] * 2500 + [1] * 500


def test_local_is_not_inherited():
    class Ranked(Grudges):
        pass

    assert [
        len(Market(mixed(3000), Lazy(), 0.9, mechanisms=[kind()], block_size=1).blocks) for kind in (Grudges, Ranked)
    ] == [4, 1]


def test_no_mechanism_can_break_a_cap_or_send_to_the_absent():
    def target_all(people):
        people.offer[:] = 1

    def half_away(people):
        people.active[:10] = people.period >= 2

    population = frozen(20, offers=[Offer("generic", 3), Offer("targeted", [1, 12], cap=0.75)])
    mechanisms = [with_hook("restrict", target_all), with_hook("before", half_away, name="away")]
    history = finished(population, Lazy(), 1, 3, mechanisms=mechanisms).history()
    assert history.targeted_share.tolist() == [0.7, 0.7, 0.75]  # 7 of the 10 who are there
    assert history.cost.tolist() == pytest.approx([0.8, 1.6, 3.1])


def test_targeted_and_alerted_follow_a_hooks_own_edits_and_leave_out_the_absent():
    def halve(people):
        assert people.targeted.all()
        people.offer[:5] = 0
        assert people.targeted.sum() == 5

    def leave(people):
        people.active[: people.period + 1] = False

    mechanisms = [
        with_hook("restrict", lambda people: None if people.period else halve(people)),
        with_hook("move", leave, name="leave"),
    ]
    market = finished(frozen(10, 1), Always(), periods=4, mechanisms=mechanisms, metrics=[PeriodsAlerted()])
    assert market.totals()["periods-alerted"].tolist() == [1, 2, 3] + [4] * 7
    assert market.history().alerted_share.tolist() == [1, 1, 1, 1]
    assert market.history().active_share.tolist() == pytest.approx([1, 0.9, 0.8, 0.7])


def test_an_agent_has_the_true_identifier_whatever_is_planned_for():
    assert Market(frozen(2, customers=["x", "y"]), Lazy(), 0.9, planned_for=frozen(2)).consumer(1).customer == "y"


def test_a_hook_may_keep_its_arrays_and_hand_back_old_feedback():
    class Late(Mechanism):
        def start(self, people):
            self.queue = [Feedback.of_silence(people.offer)]
            self.states = []

        def report(self, people, feedback):
            self.states.append(people.state)
            self.queue.append(feedback)
            seen.append([int(state[0]) for state in self.states])
            return self.queue.pop(0)

    class Listening(Always):
        def observe(self, feedback):
            heard.append(feedback.cost[0])

    seen, heard = [], []
    finished(one_segment(1, 0, initial=[1, 0]), Listening(), periods=4, mechanisms=[Late()])
    assert seen[-1] == [0, 1, 0, 1]
    np.testing.assert_array_equal(heard, [np.nan, 1, 12, 1])


def test_two_mechanisms_have_luck_of_their_own_and_all_policies_meet_the_same():
    drawn = []
    mechanisms = [with_hook("move", lambda people: drawn.append(people.luck()), name=name) for name in "ab"]
    for policy in (Lazy(), Always()):
        finished(frozen(2000), policy, periods=1, mechanisms=mechanisms)
    assert abs(np.corrcoef(drawn[0], drawn[1])[0, 1]) < 0.07
    np.testing.assert_array_equal(drawn[:2], drawn[2:])


def test_an_option_may_be_named_as_a_hook_is():
    class Sale(Mechanism):
        def __init__(self, start=2):
            self.start = start

        def respond(self, people):
            people.cost -= people.period >= self.start

    assert finished(frozen(1), Lazy(), 1, 4, mechanisms=[Sale()]).history().cost.tolist() == [3, 6, 8, 10]


def test_the_fused_kernel_runs_between_scares_and_never_past_a_hook(monkeypatch):
    stretches, run_periods = [], fused.run_periods

    def noting(chains, clock, until, *rest):
        stretches.append((int(clock[0]), until))
        run_periods(chains, clock, until, *rest)

    monkeypatch.setattr(fused, "run_periods", noting)
    finished(mixed(), Optimal(), mechanisms=[Idle()])
    assert not stretches
    finished(mixed(), Optimal(), events=[Scare(at=10, alert=0.5)])
    assert stretches == [(0, 10), (11, 40)]


def assigning(name, value):
    return lambda people: setattr(people, name, value(people))


def editing(name, value):
    return lambda people, *feedback: getattr([people, *feedback][-1], name).__setitem__(0, value)


@pytest.mark.parametrize(
    ("hook", "body", "message"),
    [
        ("move", lambda people: 1 / 0, r"move\(\) raised ZeroDivisionError.*test_mechanisms.py, line"),
        ("move", editing("next_state", 2), "`people.next_state` holds 2, which is no state. Use the numbers 0 to 1"),
        ("move", editing("next_state", 256), "holds 256, which is no state"),
        ("move", editing("next_state", -1), "holds -1, which is no state"),
        ("move", lambda people: np.full(people.size, 0.5), "holds 0.5, which is no state"),
        ("move", lambda people: np.full(people.size, np.nan), "holds NaN, which is no state"),
        ("move", lambda people: np.zeros(3), r"has shape \(3,\).*shape \(30,\)"),
        ("move", lambda people: ["Alerted"] * 30, "holds <U7 values"),
        ("move", editing("state", 1), "read-only.*may change only `people.next_state` and `people.active`"),
        ("move", assigning("nextstate", lambda people: people.state), "it set `people.nextstate`"),
        ("before", lambda people: people.next_state, r"known only in move\(\) and record\(\)"),
        ("before", lambda people: people.attributes["age"], "there is no attribute 'age'"),
        ("restrict", editing("offer", 2), "holds 2, which is no offer"),
        ("restrict", editing("cost", 2), "read-only"),
        ("respond", editing("cost", np.nan), "`people.cost` holds NaN"),
        ("respond", editing("cost", np.inf), "`people.cost` holds inf"),
        ("respond", assigning("cost", lambda people: 3), "`people.cost` is 3. Give one value for each"),
        ("report", editing("signal", 0), "holds 0, which is no signal of the offer"),
        ("report", editing("offer", 5), "`feedback.offer` holds 5"),
        ("report", lambda people, feedback: feedback.cost, "Edit `feedback`, or return a Feedback"),
        ("report", lambda people, feedback: setattr(feedback, "costs", 1), "it set `feedback.costs`"),
    ],
)
def test_a_faulty_hook_is_named_with_its_period_and_changes_nothing(hook, body, message):
    faults = [True]

    def once(people, *feedback):
        return body(people, *feedback) if people.period == 4 and faults and faults.pop() else None

    market = Market(mixed(30), Optimal(), 0.9, 8, mechanisms=[with_hook(hook, once)])
    with pytest.raises(InputError, match=f"^mechanism 'mine', period 4: .*{message}"):
        market.run()
    sound = finished(mixed(30), Optimal(), periods=8).history()
    pd.testing.assert_frame_equal(market.history(), sound[:4])
    pd.testing.assert_frame_equal(market.run(), sound)


# Consumers of one's own.


def test_telling_a_neighbour_takes_effect_once_all_have_moved():
    class Teller(Consumer):
        def move(self, offer):
            if self.row == 0:
                self.model.consumer(1).state = 1
            return super().move(offer)

    market = finished(frozen(4), Lazy(), periods=5, consumer=Teller)
    assert market.consumers.get("state") == [0, 1, 0, 0]


def test_a_scare_while_responding_leaves_this_periods_costs_true_and_reaches_the_belief():
    class Loud(Consumer):
        def respond(self, offer):
            if self.row == 0:
                self.model.scare(1.0)
            return super().respond(offer)

    market = Market(frozen(100), Optimal(), 0.9, 5, consumer=Loud)
    market.step()
    assert market.totals()[["cost", "violations"]].mean().tolist() == [1, 0]
    assert (market.consumer(5).belief, market.consumer(5).state) == (1, 1)


@pytest.mark.parametrize(("method", "costs"), [("respond", [12, 24]), ("move", [1, 13])])
def test_a_consumer_who_changes_their_own_state_goes_on_from_it(method, costs):
    def own(self, offer):
        self.state = 1
        return getattr(Consumer, method)(self, offer)

    market = finished(frozen(3), Always(), 1, 2, consumer=type("Sulking", (Consumer,), {method: own}))
    assert market.history().cost.tolist() == costs


def test_two_classes_for_one_segment_are_refused():
    with pytest.raises(InputError, match="'calm' cannot be both Grudging and Other"):
        Market(mixed(), Lazy(), 0.9, consumer=Grudging, mechanisms=[type("Other", (Grudging,), {})])


# Policies that only inherit `blockwise`.


def test_a_tracker_may_keep_its_feedback():
    def cost(keep):
        class Late(BayesFilter):
            held = None

            def observe(self, feedback):
                if self.held is not None:
                    super().observe(self.held)
                self.held = keep(feedback)

        class Slow(BeliefPolicy):
            def make_tracker(self, known):
                return Late(known)

            def make_rule(self, known):
                return ThresholdRule(known, 0.3)

        population = Population([Segment("all", 5000, Chain(0.05, 0.7))], OFFERS)
        return round(Market(population, Slow(), 0.95, 100).run().cost.iloc[-1], 2)

    assert cost(lambda feedback: feedback) == cost(copy.deepcopy) == 43.72


def test_copies_of_a_policy_that_may_count_across_consumers_are_warned_of(caplog):
    class Counting(Policy):
        def choose(self, period):
            return np.ones(self.known.size, bool)

    own_costs = mixed(costs={"targeted": [0, Uniform(9, 15)]})
    Market(mixed(), Counting(), 0.9)
    Market(own_costs, type("Alone", (Counting,), {"blockwise": True})(), 0.9)
    assert not caplog.text
    Market(own_costs, Counting(), 0.9)
    assert "each gets its own copy of the policy 'counting'" in caplog.text


@pytest.mark.parametrize(
    ("name", "value"), [("discount", 0.5), ("population", mixed()), ("periods", 11), ("replication", 1)]
)
def test_what_a_market_was_made_from_cannot_be_changed(name, value):
    market = Market(mixed(), Lazy(), 0.9, 10)
    setattr(market, name, getattr(market, name))
    with pytest.raises(InputError, match=f"market.{name}: it cannot be changed"):
        setattr(market, name, value)
    with pytest.raises(InputError, match="keeps the policy"):
        market.retailer.policy = Always()
    market.periods = 4
    assert len(market.run()) == 4
