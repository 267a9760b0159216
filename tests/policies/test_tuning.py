"""Tuning: against exact costs and known minima, and together with sweeps, limits, workers and send lists."""

import logging

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, Lazy, Policy, Results
from policies.tuning.options import Range, Tuning
from scenarios.studies.tuning import edge_caution
from sim import limits
from sim.market.trials import Curve
from tests.models import small

ALIKE = [{"consumers": 300, "become_alerted": 0.05, "stay_alerted": 0.8}]
COOLDOWN = {"use": "cooldown", "wait": {"tune": [0, 20]}}


def run(*policies, out=None, workers=None, **keys):
    keys = {"segments": ALIKE, "output": {"frontier": False}} | keys
    return couponsim.run(small(**keys), policies=[*policies, "lazy"], out=out, workers=workers)


def test_a_tuned_threshold_comes_close_to_the_exact_optimum():
    results = run({"use": "threshold", "threshold": {"tune": [0, 1]}}, "optimal", "greedy", periods=100)
    tuned, optimal, greedy, _ = results.summary.exact_cost
    assert optimal - 1e-9 <= tuned < 1.001 * optimal < 0.99 * greedy


def test_a_tuned_wait_is_the_best_by_exact_costs():
    every = run(*({"use": "cooldown", "wait": wait, "name": str(wait)} for wait in range(21)), periods=100)
    results = run(COOLDOWN, periods=100)
    assert results.tuning[["policy", "option"]].to_numpy().tolist() == [["cooldown", "wait"]]
    assert results.summary.exact_cost[0] == every.summary.exact_cost[int(results.tuning.value[0])]
    assert results.summary.exact_cost[0] < 1.001 * every.summary.exact_cost.min()
    assert results.tuning_curves.cost.to_numpy() == pytest.approx(every.summary.exact_cost[:21], rel=0.02)


def test_several_options_are_found_at_the_bottom_of_a_slanted_valley_beside_a_shallower_one():
    def cost(values):
        x, y, n = values.values()
        return (
            min(10 * (x - y - 0.2) ** 2 + (x + y - 1.1) ** 2, 0.05 + (x - 0.1) ** 2 + (y - 0.9) ** 2)
            + abs(n - 37) / 100
        )

    ranges = {"x": Range(0, 1, False), "y": Range(0, 1, False), "n": Range(0, 100, True)}
    best, curves = Tuning(ranges, dict).search(cost)
    assert best == pytest.approx({"x": 0.65, "y": 0.45, "n": 37}, abs=0.03)
    for curve in curves:
        assert (curve.points[0][0], curve.points[-1][0]) == (curve.low, curve.high)
        assert all(height == cost(best | {curve.option: value}) >= cost(best) for value, height in curve.points)


def test_a_flat_stretch_that_reaches_one_edge_ends_there_and_an_idle_option_at_none():
    best, _ = Tuning({"x": Range(0, 1, False), "idle": Range(0, 1, False)}, dict).search(lambda own: max(own["x"], 0.3))
    assert best["x"] == 0 < best["idle"] < 1


@pytest.mark.parametrize("high", [31, 100, 1000, 100_000])
def test_the_best_whole_number_is_found_in_a_wide_range(high):
    for best in (0, 1, 3, 9, 30):
        found, _ = Tuning({"n": Range(0, high, True)}, dict).search(lambda own, best=best: abs(own["n"] - best))
        assert found == {"n": best}


class Bands(Policy):
    def __init__(self, level, every=1, weights=(1, 1)):
        self.level = level
        self.every = every
        self.weights = weights

    def choose(self, period):
        MET.add((self.known.model.replication, self.level, self.every))
        return (self.known.become_alerted < self.level * self.weights[1]) & (period % self.every == 0)


MET = set()


def test_every_value_meets_the_same_luck_and_the_results_have_other_luck():
    MET.clear()
    segments = [{"consumers": 10_000, "become_alerted": {"uniform": [0, 0.2]}, "stay_alerted": 0.6}]
    entry = {"use": Bands, "level": {"tune": [0, 0.2]}, "every": {"tune": [1, 3]}}
    results = run(entry, segments=segments, periods=5, replications=2)
    luck = pd.DataFrame(MET, columns=["replication", "level", "every"]).groupby(["level", "every"]).replication.agg(set)
    trials = {limits.REPLICATIONS, limits.REPLICATIONS + 1}
    chosen = tuple(results.tuning.value)
    assert luck[chosen] == trials | {0, 1}
    assert all(own == trials for own in luck.drop(chosen))
    # Targeting pays while the chance of Alerted, a / (a + 0.4), is below 2 / 11.
    assert chosen == pytest.approx((0.8 / 9, 1), abs=0.012)


def test_an_option_within_a_table_or_a_list_can_be_tuned():
    entries = [{"use": Bands, "level": 0.1, "weights": [1, {"tune": [0, 2.0]}]}]
    entries.append({"use": "greedy", "assumes": {"worth": {"targeted": [1, {"tune": [3, 30]}]}}})
    results = run(*entries, {"use": "greedy", "name": "plain"}, periods=10, replications=2)
    assert results.tuning.option.tolist() == ["weights.1", "assumes.worth.targeted.1"]
    assert results.compare("greedy", "plain").difference < 0


def test_each_point_of_a_sweep_is_tuned_alike_on_workers_and_in_a_repeat(tmp_path):
    sweep = {"segments.0.stay_alerted": [0.5, 0.9]}
    alone = run(COOLDOWN, sweep=sweep, out=tmp_path / "alone")
    assert alone.tuning.value[0] + 3 < alone.tuning.value[1]
    assert alone.tuning.value[1] == run(COOLDOWN, segments=[ALIKE[0] | {"stay_alerted": 0.9}]).tuning.value[0]
    for other in (
        run(COOLDOWN, sweep=sweep, workers=2),
        couponsim.run(tmp_path / "alone/run.json"),
        Results(tmp_path / "alone"),
    ):
        for table in ("summary", "tuning", "tuning_curves"):
            pd.testing.assert_frame_equal(getattr(other, table), getattr(alone, table), check_dtype=False)
    assert "tuning-1" in Results(tmp_path / "alone").draw()
    assert f"sends {alone.tuning.value[0]:g} generic offer" in (tmp_path / "alone/report.html").read_text()


def test_uncertain_worlds_keep_the_value_that_was_chosen_for_the_scenarios_own():
    keys = {"network": {"friends": 8}, "mechanisms": [{"use": "word-of-mouth", "chance": 0.2}], "periods": 12}
    keys |= {"replications": 2, "segments": [ALIKE[0] | {"consumers": 4000}]}
    keys["uncertain"] = {"draws": 8, "network.friends": {"uniform": [0, 1]}}
    tuned = run({"use": "cooldown", "wait": {"tune": [0, 8]}}, **keys)
    assert tuned.worlds.equals(run({"use": "cooldown", "wait": int(tuned.tuning.value[0])}, **keys).worlds)


def test_a_value_at_an_edge_is_warned_of_and_no_other(caplog):
    run(COOLDOWN)
    assert not [one for one in caplog.records if one.levelno >= logging.WARNING]
    results = run({"use": "cooldown", "wait": {"tune": [0, 2]}})
    assert results.tuning.value[0] == 2
    assert "“wait” of “cooldown” is at the edge of its range, 2. If a higher value" in caplog.text


def test_a_value_near_an_edge_is_not_said_to_be_at_it():
    curve = Curve("wait", 3, 0, 1000, [(0, 5.1), (3, 5), (23, 6), (1000, 9)])
    assert "is 3, close to the edge of its range, 0." in edge_caution("cooldown", curve)


@pytest.mark.parametrize(("cost_beside_it", "is_warned_of"), [(5, False), (5.1, True)])
def test_an_edge_is_warned_of_only_if_the_cost_still_falls_there(cost_beside_it, is_warned_of):
    curve = Curve("ceiling", 4, 0, 4, [(0, 9), (3.92, cost_beside_it), (3.999, 5), (4, 5)])
    assert bool(edge_caution("pacer", curve)) == is_warned_of


def test_an_option_that_changes_nothing_is_warned_of(caplog):
    run({"use": "social", "caution": {"tune": [0, 3]}}, periods=3, replications=2, sweep={"discount": [0.5, 0.6]})
    assert "“caution” of “social” made no difference to the cost" in caplog.text
    assert "means nothing. That is so at 2 points of the sweep." in caplog.text


def test_a_limit_holds_for_a_tuned_policy():
    entry = {"use": "optimal", "violation_limit": 0.02, "assumes": {"stay_alerted": {"tune": [0.6, 0.9]}}}
    assert 0.019 < run(entry, periods=8, replications=2).summary.violation_rate[0] <= 0.02


def test_a_send_list_uses_the_tuned_value():
    keys = small(segments=ALIKE, policies=[COOLDOWN])
    wait = int(couponsim.run(keys).tuning.value[0])
    log = pd.DataFrame({"customer": "a", "period": [0], "offer": "targeted", "cost": 12})
    assert [couponsim.recommend(keys, log, at=at).offer[0] for at in (wait, wait + 1)] == ["generic", "targeted"]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"wait": {"tune": [5, 2]}}, "policies.cooldown.wait.tune: the range"),
        ({"wait": {"tune": 5}}, "is no range to tune"),
        ({"wait": {"tune": [0, 5], "step": 1}}, "is no range to tune"),
        ({"wait": {"tune": [0, "many"]}}, "is not a number"),
        ({"wait": {"tune": [0.2, 0.8]}}, "takes whole numbers"),
        ({"wait": {"tune": [-3, 5]}}, "policies.cooldown.wait: -3"),
        ({"wiat": {"tune": [0, 5]}}, "Did you mean 'wait'"),
    ],
)
def test_a_range_that_cannot_be_searched_is_refused(option, words):
    with pytest.raises(InputError, match=words):
        run({"use": "cooldown", **option})


def test_only_a_policy_is_tuned():
    with pytest.raises(InputError, match="only a policy's options can be tuned"):
        run(Lazy(name="other"), mechanisms=[{"use": "word-of-mouth", "chance": {"tune": [0, 1]}}])


def test_under_a_cap_a_looser_limit_is_used_up_and_never_saves_less():
    allowed = np.arange(0.012, 0.0225, 0.001).round(3)
    entries = [{"use": "optimal", "name": str(limit), "violation_limit": float(limit)} for limit in allowed]
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "cap": 0.2}}
    segments = [{"consumers": 2000, "become_alerted": 0.1, "stay_alerted": 0.7}]
    summary = run(*entries, "optimal", offers=offers, segments=segments, periods=15).summary[:-1]
    assert summary.saving.is_monotonic_increasing
    rates = summary.violation_rate.to_numpy()
    assert (rates[:-1] <= allowed).all()
    assert rates[:-1] == pytest.approx(np.minimum(allowed, rates[-1]), rel=0.01)
