"""Plans, beliefs and costs when responses come late."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import BayesFilter, Chain, Discrete, InputError, Offer, Policy, Segment, Uniform
from policies.solvers import late
from sim.experiment.costs import exact_costs
from sim.horizon import Horizon
from sim.market.setting import Setting
from tests.extensions import policy_with
from tests.models import finished, one_segment, small


def delayed(delay, **keys):
    return [Offer("generic", 3), Offer("targeted", [1, 12], delay=delay, **keys)]


def scenario(delay, become=0.05, stay=0.85, **keys):
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "delay": delay}}
    segments = [{"consumers": 4000, "become_alerted": become, "stay_alerted": stay}]
    return small(offers=offers, segments=segments, discount=0.95, periods=150) | keys


# From value iteration over the last state seen, its age and the pending offers.
@pytest.mark.parametrize(
    ("chain", "delay", "optimum", "papers"),
    [
        ((0.05, 0.85), 1, 50.739791, 51.909712),
        ((0.05, 0.85), 2, 55.009210, 57.108633),
        ((0.05, 0.85), 4, 60.000000, 64.123704),
        ((0.03, 0.9), 1, 44.940859, 45.882362),
        ((0.03, 0.9), 2, 48.631617, 50.243897),
        ((0.03, 0.9), 4, 54.092564, 56.736607),
        ((0.03, 0.9), 8, 59.842036, 64.075063),
    ],
)
def test_exact_costs_are_those_of_value_iteration(chain, delay, optimum, papers):
    setting = Setting(one_segment(*chain, offers=delayed(delay)), Horizon.of_run(0.95, 500))
    costs = [exact_costs(setting, policy)[0] for policy in (couponsim.Optimal(), couponsim.Filtering())]
    assert costs == pytest.approx([optimum, papers], abs=1e-6)


def least_cost_of_all_histories(initial, chains, cost, delay, periods, leaving):
    """`chances` are of the state at the oldest pending offer, and are not rescaled. No discount."""
    after_violation, anyway, when_gone = leaving
    staying = (1 - anyway) * np.array([[1, 1], [1, 1 - after_violation]])
    moves = [staying[offer][:, None] * chains[offer] for offer in (0, 1)]

    @cache
    def least(left, chances, pending):
        if not left:
            return 0
        now = np.array(chances)
        for offer in pending:
            now = now @ moves[offer]
        options = []
        for offer in (0, 1):
            oldest, *rest = queue = (*pending, offer)
            if len(queue) <= delay:
                later = least(left - 1, chances, queue)
            else:
                seen = np.diag(chances) if oldest else [np.array(chances)]
                later = sum(least(left - 1, tuple(one @ moves[oldest]), tuple(rest)) for one in seen)
            options.append(now @ (cost[offer] - when_gone) + later)
        return min(options)

    return least(periods, tuple(initial), ()) + periods * when_gone


@pytest.mark.parametrize("seed", range(9))
def test_a_plan_for_the_run_is_the_best_over_all_histories(seed):
    rng, delay = np.random.default_rng(seed), seed % 3
    leaving = (0.3, 0.05, 4) if seed % 2 else (0, 0, 0)
    after = {"targeted": Chain(0.2 * rng.random(), rng.random())}
    offers = [Offer("generic", 5), Offer("targeted", [1, 12], delay=delay)]
    population = one_segment(0.2 * rng.random(), rng.random() ** 0.2, offers=offers, after=after, initial=[0.6, 0.4])
    mechanisms = [couponsim.Leaving(*leaving[:2], cost=leaving[2])]
    (cost,) = exact_costs(Setting(population, Horizon.of_run(1, 8), mechanisms=mechanisms), couponsim.Optimal())
    chains = population.draw().chains[..., 0]
    assert cost == pytest.approx(
        least_cost_of_all_histories([0.6, 0.4], chains, population.menu.mean_cost, delay, 8, leaving)
    )


@pytest.mark.parametrize("delay", [1, 3])
def test_one_band_of_beliefs_for_each_pattern_attains_the_least_cost(delay):
    become, stay, become_after, stay_after = np.random.default_rng(delay).random((4, 1000)) ** [[2], [0.3], [2], [0.5]]
    segment = Segment("all", 1000, Chain(become, stay), {"targeted": Chain(become_after, stay_after)})
    setting = Setting(couponsim.Population([segment], delayed(delay)), Horizon.of_run(0.9, 300))
    least = late.solve(setting.population.draw(), setting.horizon.endless, delay).cost
    np.testing.assert_allclose(exact_costs(setting, couponsim.Optimal()), least, atol=1e-8)


@pytest.mark.parametrize(
    ("settings", "bound", "share_of_its_saving"),
    [
        ({"delay": {"values": [2, 3], "probabilities": [0.999, 0.001]}}, 48.631617, 0.93),
        ({"delay": 2, "signal": [[0.99, 0.01], [0.01, 0.99]]}, 48.631617, 0.88),
        ({"delay": 20}, 59.842036, -0.01),
    ],
)
def test_elsewhere_the_plan_is_good_and_says_that_it_is_not_proved(tmp_path, settings, bound, share_of_its_saving):
    keys = scenario(0, 0.03, 0.9, policies=["optimal", "lazy"], output={"frontier": False}, replications=4)
    keys["offers"]["targeted"] |= settings
    results = couponsim.run(keys, out=tmp_path)
    assert results.summary.optimal_low[0] == pytest.approx(bound, abs=1e-6)
    assert share_of_its_saving * (60 - bound) <= results.summary.saving[0] <= 60 - bound + 0.2
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"optimal. No policy can be expected to cost less than {bound:.2f} over an endless run." in report


class Listener(Policy):
    def start(self, known):
        self.heard = []

    def choose(self, period):
        return np.ones(self.known.size, bool)

    def observe(self, feedback):
        for one in (*feedback.late, feedback):
            self.heard += [(row, one.period, feedback.period) for row in np.flatnonzero(~np.isnan(one.cost))]


def test_each_response_comes_once_after_its_drawn_delay_and_says_which_period_it_answers(caplog):
    population = one_segment(offers=delayed(Discrete([0, 1, 4], [0.2, 0.3, 0.5])), consumers=2000)
    heard = finished(population, Listener(), periods=10).blocks[0].retailer.policy.heard
    heard = pd.DataFrame(heard, columns=["row", "answers", "came"]).query("answers < 6")
    assert len(heard) == len(heard.drop_duplicates(["row", "answers"])) == 6 * 2000
    shares = (heard.came - heard.answers).value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({0: 0.2, 1: 0.3, 4: 0.5}, abs=0.015)
    assert not caplog.records


def test_a_uniform_delay_counts_its_ends_in_full():
    assert delayed(Uniform(1, 4))[1].delay_chances == pytest.approx(dict.fromkeys([1, 2, 3, 4], 0.25))


def test_a_cool_down_pauses_from_when_the_bad_response_comes():
    history = finished(one_segment(1, 1, offers=delayed(2)), couponsim.Cooldown(wait=2), periods=9).history()
    assert history.targeted_share.tolist() == [1, 1, 1, 0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    "policy",
    [
        couponsim.MapState(),
        couponsim.BayesMean(),
        couponsim.BayesMap(),
        couponsim.Informed(),
        couponsim.Learning(types=3, points=12),
    ],
)
def test_once_all_responses_are_in_a_tracker_believes_what_it_would_have_without_delay(policy):
    class Schedule(couponsim.Mechanism):
        def restrict(self, people):
            people.offer[:] = people.period < 6

    def belief(delay):
        offers = delayed(delay, signal=[[0.8, 0.2], [0.1, 0.9]])
        population = one_segment(Uniform(0.01, 0.1), Uniform(0.8, 0.99), offers=offers, consumers=50)
        events = [couponsim.Scare(at=3, alert=0.2)]
        market = finished(population, policy, periods=9, mechanisms=[Schedule()], events=events)
        return market.blocks[0].retailer.policy.p_alerted()

    np.testing.assert_array_equal(belief(Uniform(0, 3)), belief(0))
    assert not np.allclose(belief(5), belief(0))


def test_social_corrects_what_friends_heard_once_it_knows_who_was_violated():
    class Once(couponsim.Mechanism):
        def restrict(self, people):
            people.offer[:] = (people.period == 0) & (np.arange(2) == 0)

    def belief_about_the_friend(periods):
        segment = Segment("all", 2, Chain(0, 1), initial=[0.5, 0.5])
        couple = couponsim.Population([segment], delayed(2), network=couponsim.Network("random", 1))
        market = finished(couple, couponsim.Social(), periods=periods, mechanisms=[couponsim.WordOfMouth(0.4), Once()])
        return market.consumer(1).belief, market.consumer(0).violations

    assert belief_about_the_friend(2)[0] == pytest.approx(0.5 + 0.5 * 0.4 * 0.5)
    belief, violations = belief_about_the_friend(3)
    assert belief == pytest.approx(0.5 + 0.5 * 0.4 * violations)


def test_a_users_tracker_is_taken_back_too_or_else_refused():
    class Counting(couponsim.Tracker):
        def __init__(self, known):
            super().__init__(known)
            self.bad = np.zeros(known.size)

        def take_in_period(self, feedback):
            self.bad += feedback.cost > 3
            self.belief[1] = self.bad / 100

    class Observing(BayesFilter):
        def observe(self, feedback):
            super().observe(feedback)

    population = one_segment(1, 1, offers=delayed(2))
    tracker = finished(population, policy_with(Counting), periods=7).blocks[0].retailer.policy.tracker
    assert (tracker.bad[0], tracker.belief[1, 0]) == (5, 0.05)
    with pytest.raises(InputError, match="Observing has its own observe"):
        finished(population, policy_with(Observing))


def test_a_policy_that_never_looks_at_late_responses_is_warned_of(caplog):
    class Deaf(Policy):
        choose = Listener.choose

        def observe(self, feedback):
            super().observe(feedback)
            self.cost = feedback.cost

    finished(one_segment(offers=delayed(1)), Deaf())
    assert "'deaf' never reads `feedback.late`" in caplog.text


@pytest.mark.parametrize("silence", ["none", "no click"])
@pytest.mark.parametrize(("delay", "at"), [(2, None), ({"uniform": [1, 2]}, None), (2, 7)])
def test_recommend_takes_a_silence_that_is_not_yet_due_as_pending(delay, at, silence):
    keys = scenario(delay)
    keys["offers"]["targeted"] |= {"signal": [[1, 0], [0, 1]], "responses": ["click", silence]}
    log = pd.DataFrame(
        {"customer": "a", "period": range(4), "offer": "targeted", "response": ["click", "click", silence, silence]}
    )
    belief = 0.25 * (1 - 0.8 ** ((at or 4) - 1))  # Normal in period 1, and nothing known since
    assert couponsim.recommend(keys, log, at=at).p_alerted[0] == pytest.approx(belief)
    keys["offers"]["targeted"]["delay"] = 0
    assert couponsim.recommend(keys, log).p_alerted[0] == pytest.approx(0.85)


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        (-1, "whole number from 0 to 64"),
        (1.5, "whole number from 0 to 64"),
        ({"values": [0.5], "probabilities": [1]}, "0.5 is not a whole number of periods"),
        ({"normal": [2, 1]}, "must lie from 0 to 64"),
    ],
)
def test_a_delay_is_a_whole_number_of_periods(delay, message):
    with pytest.raises(InputError, match=f"offers.targeted.delay: .*{message}"):
        couponsim.run(scenario(delay))


def test_recommend_counts_the_pending_and_warns_of_a_response_that_is_too_early(caplog):
    caplog.set_level("INFO", "couponsim")
    log = pd.DataFrame({"customer": ["a", "b"] * 3, "period": [0, 0, 1, 1, 2, 2], "offer": "targeted"})
    sent = couponsim.recommend(scenario(2), log.assign(cost=[1, 1, None, None, None, 12]), explain="b")
    assert sent.p_alerted.tolist() == pytest.approx([0.122] * 2)
    assert "3 offers have no response yet" in caplog.text
    assert "1 response came sooner than the `delay` allows" in caplog.text
    assert "Responses take up to 2 periods." in sent.attrs["explanation"]
