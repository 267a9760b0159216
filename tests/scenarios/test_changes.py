"""Events that set other values in mid-run, and seasons."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import Chain, Change, InputError, Kind, Offer, Population, Segment, Uniform, optimal_threshold
from scenarios.inputs.scenario import Scenario
from scenarios.studies import effects
from tests.extensions import policy_with
from tests.models import OFFERS, finished, one_segment, small

ONE_CHAIN = [{"name": "all", "consumers": 300, "become_alerted": 0.05, "stay_alerted": 0.8}]
FINE = {"at": 5, "until": 9, "set": {"offers.targeted.cost.1": 20}}


def test_an_announced_change_brings_the_new_threshold_for_its_time_and_a_quiet_one_only_its_costs():
    plain, announced, quiet = (
        couponsim.run(small(segments=ONE_CHAIN, policies=["optimal"], events=events))
        for events in ([], [FINE], [FINE | {"announced": False}])
    )
    usual, wary = (float(optimal_threshold(0.05, 0.8, (3, 1, cost), 0.9)) for cost in (12, 20))
    assert announced.journeys.threshold[:12].tolist() == pytest.approx([usual] * 5 + [wary] * 4 + [usual] * 3)
    pd.testing.assert_frame_equal(quiet.journeys, plain.journeys)
    extra = np.diff(quiet.periods.cost - plain.periods.cost, prepend=0)
    assert np.flatnonzero(extra > 1e-9).tolist() == [5, 6, 7, 8]
    added = quiet.summary.cost[0] - plain.summary.cost[0]
    assert effects.sentences(quiet) == [
        f"What changes in mid-run raises the cost of “optimal” by {added:.2f} per consumer."
    ]


def test_overlapping_events_hold_together_and_the_later_one_wins():
    events = [
        {"at": 2, "until": 3, "set": {"offers": {"generic": {"cost": 7}}}},
        {"at": 1, "until": 4, "set": {"offers.generic.cost": 5}},
        {"at": 3, "set": {"offers.generic.price": 0.5}},
    ]
    periods = couponsim.run(small(discount=1, periods=5, policies=["lazy"], events=events)).periods
    assert np.diff(periods.cost, prepend=0).tolist() == [3, 5, 7, 5.5, 3.5]


def test_the_retailer_hears_only_the_announced_one_of_two_changes():
    events = [FINE, {"at": 3, "set": {"segments.all.stay_alerted": 0.95}, "announced": False}]
    journeys = couponsim.run(small(segments=ONE_CHAIN, policies=["optimal"], events=events)).journeys
    assert journeys.threshold[6] == pytest.approx(optimal_threshold(0.05, 0.8, (3, 1, 20), 0.9))


@pytest.mark.parametrize("has_kinds", [True, False])
def test_a_learner_keeps_what_it_knows_of_each_consumer(has_kinds):
    """Half are always Alerted, and half never. After the change the first half calm down, but only slowly."""

    def population(stay):
        never, always = Chain(0, 0), Chain(1, stay)
        if has_kinds:
            return Population(
                [Segment("all", 40, Chain(), kinds=[Kind("a", 0.5, never), Kind("b", 0.5, always)])], OFFERS
            )
        return Population([Segment("a", 20, never), Segment("b", 20, always)], OFFERS)

    market = finished(
        population(1), couponsim.Learning(points=20), periods=9, events=[Change(at=3, to=population(0.9))]
    )
    assert set(market.totals().targeted) == {1, 9}


def test_drawn_consumers_keep_their_rank():
    before, after = (one_segment(Uniform(0, top), consumers=5) for top in (0.1, 0.3))
    market = finished(before, couponsim.Lazy(), events=[Change(at=1, to=after)])
    assert [one.become_alerted for one in market.consumers] == pytest.approx(3 * before.draw().become_alerted)


def test_an_uncertain_change_is_heard_of_whenever_it_comes():
    def fined(at):
        return small(segments=ONE_CHAIN, events=[{"at": at, "set": {"offers.targeted.cost.1": 40}}])

    surely = {"draws": 8, "events.0.at": {"values": [2], "probabilities": [1]}}
    savings = couponsim.run(fined(20) | {"uncertain": surely}).uncertainty.saving
    assert savings.tolist() == pytest.approx(couponsim.run(fined(2)).summary.saving.tolist())


def test_an_uncertain_end_of_a_range_of_periods_is_rounded():
    uncertain = {"draws": 8, "segments.calm.arrives.uniform.1": {"uniform": [1, 10]}}
    scenario = Scenario(small(uncertain=uncertain), {"segments.calm.arrives": {"uniform": [0, 5]}})
    assert scenario.check().stacks
    assert len(np.unique(scenario.uncertain.values)) > 5


def test_two_patterns_of_seasons_have_one_effect():
    both = [{"use": "seasons", "factors": [2]}, {"use": "seasons", "name": "weekly", "factors": [3]}]
    results = couponsim.run(small(discount=1, periods=2, policies=["lazy"], mechanisms=both))
    assert results.effects.added_cost.tolist() == [2 * (18 - 3)]


def test_a_tracker_of_ones_own_takes_in_the_new_model_or_is_warned_of(caplog):
    class Static(couponsim.Tracker):
        def __init__(self, known):
            super().__init__(known)
            self.chance = known.become_alerted

        def take_in_period(self, feedback):
            self.belief[1] = self.chance

    class Following(Static):
        def take_in_model(self, other):
            super().take_in_model(other)
            self.chance = other.chance

    def last_belief(tracker):
        events = [Change(at=2, to=one_segment(0.9))]
        return finished(one_segment(0.1), policy_with(tracker), periods=4, events=events).consumer(0).belief

    assert (last_belief(Following), caplog.text) == (0.9, "")
    assert last_belief(Static) == 0.1
    assert "The tracker Static has no take_in_model(other)" in caplog.text


def test_everything_together_is_swept_on_workers_and_repeats_from_its_folder(tmp_path):
    settings = {"offers.targeted.price": 0.1, "offers.targeted.delay": {"uniform": [0, 2]}, "segments.wary.arrives": 3}
    mechanisms = [
        {"use": "leaving", "after_violation": 0.2, "cost": 5},
        {"use": "seasons", "factors": [1, 2]},
        {"use": "budget", "amount": 99},
    ]
    scenario = small(events=[FINE], mechanisms=mechanisms, replications=2, policies=["greedy", "lazy"])
    scenario["sweep"] = {"events.0.set.offers.targeted.cost.1": [20, 40]}
    first = couponsim.run(scenario, settings=settings, out=tmp_path, workers=2)
    pd.testing.assert_frame_equal(couponsim.run(tmp_path / "run.json").summary, first.summary)
    assert first.summary.cost[0] < first.summary.cost[2]
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "From period 5 to period 8, the cost of a “targeted” offer when Alerted is 20. The retailer hears" in report


def test_seasons_scale_what_is_paid_and_leave_beliefs_alone():
    plain, seasonal = (
        couponsim.run(small(policies=["optimal"], mechanisms=own))
        for own in ([], [{"use": "seasons", "factors": [1, 0, 3], "length": 2}])
    )
    pd.testing.assert_frame_equal(plain.journeys, seasonal.journeys)
    paid = [np.diff(one.periods.cost, prepend=0) for one in (plain, seasonal)]
    np.testing.assert_allclose(paid[1], paid[0] * np.resize([1, 1, 0, 0, 3, 3], 30), atol=1e-12)


def test_a_policy_of_ones_own_hears_of_a_change_or_is_warned(caplog):
    class Thrifty(couponsim.Policy):
        def start(self, known):
            self.pays = known.mean_cost[1, 0] < known.mean_cost[0, 0]

        def choose(self, period):
            return np.full(self.known.size, self.pays)

    class Listening(Thrifty):
        def plan_anew(self, known):
            self.start(known)

    events = [Change(at=2, to=one_segment(offers=[Offer("generic", 0), OFFERS[1]]))]
    assert finished(one_segment(), Listening(), periods=4, events=events).totals().targeted[0] == 2
    assert not caplog.records
    finished(one_segment(), Thrifty(), periods=4, events=events)
    assert "'thrifty' has no plan_anew(known)" in caplog.text


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (FINE | {"set": {"discount": 0.5}}, "events.0.set.discount: this cannot change in mid-run"),
        (FINE | {"set": {"segments.calm.consumers": 5}}, "consumers: this cannot change in mid-run"),
        (FINE | {"set": {"offers.targeted.delay": 2}}, "delay: this cannot change in mid-run"),
        (FINE | {"set": {"offers.targetted.cap": 0.5}}, "Did you mean 'targeted'"),
        (FINE | {"set": {"segments.calm.stay_alerted": 2}}, "events.0.set.*2 is not a probability"),
        (FINE | {"until": 5}, "events.0.until: 5 is not allowed"),
        (FINE | {"alert": 0.5}, "events.0.alert: this is for a scare"),
        ({"set": FINE["set"]}, "events.0.at: this is missing"),
        ({"at": 1, "until": 3, "alert": 0.5}, "events.0.until: a scare strikes once"),
        ({"at": 1}, "events.0.alert: this is missing"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(event, message):
    with pytest.raises(InputError, match=message):
        couponsim.run(small(events=[event]))


@pytest.mark.parametrize("settings", [{"events": [FINE]}, {"offers.targeted.delay": 1}, {"segments.calm.arrives": 1}])
@pytest.mark.parametrize("command", [couponsim.solve, couponsim.export])
def test_no_command_calculates_as_if_they_were_absent(command, settings):
    with pytest.raises(InputError, match="cannot allow for it"):
        command(small(), settings=settings)


def test_a_send_list_refuses_a_change():
    log = pd.DataFrame({"customer": ["a"], "period": 0, "offer": "targeted", "cost": 1})
    with pytest.raises(InputError, match="cannot allow for an event with `set`"):
        couponsim.recommend(small(events=[FINE]), log)
