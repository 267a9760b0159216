"""A user's mechanism in everything that a study does."""

import json
import random
import sys
from contextlib import nullcontext
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, Mechanism, Policy
from couponsim.envs import ConsumerEnv, PopulationEnv
from scenarios.inputs import plugins
from scenarios.inputs.scenario import Scenario
from tests import extensions
from tests.extensions import Budget, Grudges, Grudging, Headlines, Idle, PeriodsAlerted
from tests.models import SIGNALLED, THREE_CHAIN, saved, small

ALIKE = [{"name": "all", "consumers": 200, "become_alerted": 0.05, "stay_alerted": 0.8}]
PLAIN = small(discount=0.95, segments=ALIKE)


def costs(scenario, **arguments):
    return couponsim.run(scenario, **arguments).summary.cost.tolist()


def grudging_cost(after, periods=30):
    """Of `always` on PLAIN, from the distribution over the state and the count of violations."""
    chances = np.zeros((2, periods + 1))
    chances[:, 0] = 0.8, 0.2
    total = 0
    for period in range(periods):
        total += 0.95**period * (chances.sum(axis=1) @ [1, 12])
        chances[1] = np.roll(chances[1], 1)
        moved = np.array([[0.95, 0.2], [0.05, 0.8]]) @ chances
        moved[:, after:] = [0 * chances[0, after:], chances[:, after:].sum(axis=0)]
        chances = moved
    return total


@pytest.mark.parametrize("mechanism", [Grudges(after=9), Grudges, "grudges", Grudging])
def test_a_sweep_over_an_option_matches_a_recursion(mechanism):
    key = f"mechanisms.{'grudging' if mechanism is Grudging else 'grudges'}.after"
    consumers = 400 if mechanism is Grudging else 3200
    settings = {"sweep": {key: [1, 4]}, "segments.0.consumers": consumers}
    named = [Grudges] if mechanism == "grudges" else []
    summary = couponsim.run(
        PLAIN, settings=settings, mechanisms=[mechanism], policies=["always"], plugins=named
    ).summary
    errors = (summary.cost - [grudging_cost(1), grudging_cost(4)]).abs()
    assert (errors < 1.5 * (summary.cost_high - summary.cost)).all()
    assert (summary.cost_high - summary.cost).max() < 4
    assert summary.exact_cost.isna().all()


def test_a_sweep_keeps_the_other_options_of_an_object_however_they_are_stored():
    class Surcharge(Mechanism):
        local = True

        def __init__(self, percent, factors=(1, 1), extra=0, other=0):
            self.share = percent / 100
            self.by_parity = factors
            self.extra = extra

        def respond(self, people):
            return people.cost * (1 + self.share) * self.by_parity[people.period % 2] + self.extra

    surcharge = Surcharge(100, factors=[1, 2])
    surcharge.extra = 0.75
    scenario = small(discount=1, periods=2, policies=["lazy"], mechanisms=[surcharge])
    assert costs(scenario) == costs(scenario, settings={"mechanisms.surcharge.other": 1}) == [19.5]
    assert costs(scenario | {"sweep": {"mechanisms.surcharge.factors.0": [0, 3]}}) == [13.5, 31.5]


class Scaled(Mechanism):
    local = True
    extra = 0

    def __init__(self, factors=(1,), until=5, other=0):
        self.factors = factors
        self.until = until

    def respond(self, people):
        is_on = self.until is None or people.period < self.until
        return people.cost * (self.factors[0] if is_on else 1) + self.extra


class PassingOn(Scaled):
    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)


def changed(mechanism, **attributes):
    vars(mechanism).update(attributes)
    return mechanism


@pytest.mark.parametrize(
    ("mechanism", "cost", "can_be_swept", "can_be_repeated"),
    [
        (Scaled([2]), 45, True, True),
        (changed(Scaled(), factors=[2]), 45, True, True),
        (Scaled([2], until=None), 60, True, False),
        (Scaled({0: 2}), 45, True, False),
        (Scaled(np.array([2])), 45, True, False),
        (Scaled({0: 2, "normal": 1, "alerted": 2}), 45, True, False),
        (PassingOn([2]), 45, True, False),
        (changed(Scaled(), extra=1), 40, False, False),
    ],
)
def test_an_object_is_made_again_as_it_was_or_not_at_all(mechanism, cost, can_be_swept, can_be_repeated, tmp_path):
    scenario = small(discount=1, periods=10, policies=["lazy"], mechanisms=[mechanism], output={"frontier": False})
    assert costs(scenario, out=tmp_path, report=False) == [cost]
    with nullcontext() if can_be_swept else pytest.raises(InputError, match="do not make its 'extra' what it is now"):
        assert costs(scenario | {"sweep": {"mechanisms.0.other": [0, 1]}}) == [cost, cost]
    with nullcontext() if can_be_repeated else pytest.raises(InputError, match="a file could not hold"):
        assert costs(tmp_path, plugins=[type(mechanism)]) == [cost]
    assert costs(tmp_path, mechanisms=[mechanism]) == [cost]


def test_a_policy_that_keeps_an_option_under_another_name_is_repeated_with_it(tmp_path):
    class First(Policy):
        def __init__(self, count=1):
            self._count = count

        def choose(self, period):
            return np.arange(self.known.size) < self._count

    first = costs(small(periods=3), policies=[First(90)], out=tmp_path, report=False)
    assert costs(tmp_path, plugins=[First]) == first


@pytest.mark.parametrize("generator", [np.random.default_rng(1), np.random.RandomState(1), random.Random(1)])
def test_a_generator_of_ones_own_gives_each_replication_other_luck(generator):
    class Coin(Mechanism):
        def __init__(self):
            self.parts = {"coin": generator}

        def respond(self, people):
            return people.cost * 2 * (self.parts["coin"].random() < 0.5)

    scenario = small(discount=1, periods=25, replications=40, policies=["lazy"], output={"frontier": False})
    row = couponsim.run(scenario, mechanisms=[Coin()]).summary.iloc[0]
    assert row.cost_high - row.cost == pytest.approx(2.02 * 15 / 40**0.5, rel=0.3)
    assert row.cost == pytest.approx(75, abs=8)


def test_an_uncertain_attribute_reaches_agents_arrays_and_policies():
    class Fee(Mechanism):
        def respond(self, people):
            return people.cost + people.attributes["fee"] * people.targeted

    class Paying(couponsim.Consumer):
        def respond(self, offer):
            return super().respond(offer) + self.attributes["fee"] * offer

    class Wise(Policy):
        def choose(self, period):
            return self.known.attributes["fee"] == 0

    uncertain = {"draws": 8, "segments.all.attributes.fee": {"uniform": [10, 20]}}
    segments = [ALIKE[0] | {"consumers": 5, "attributes": {"fee": 0}}]
    scenario = small(periods=3, replications=2, segments=segments, uncertain=uncertain)
    arrays, agents = (
        couponsim.run(scenario, policies=["always", Wise(), "lazy"], mechanisms=[one]) for one in (Fee, Paying)
    )
    pd.testing.assert_frame_equal(arrays.worlds, agents.worlds)
    assert arrays.uncertainty.saving[0] < -30
    assert arrays.uncertainty.saving[1] == 0


def test_an_uncertain_option_is_not_taken_for_the_scenarios_key_of_that_name():
    class Weights(Mechanism):
        def __init__(self, initial=(1, 2, 3), kinds=("a", "b"), points=0):
            self.given = initial, points

    uncertain = {
        "mechanisms.weights.initial.0": {"uniform": [0.2, 0.3]},
        "mechanisms.0.points": {"uniform": [0.2, 0.3]},
    }
    (first, *others), points = (
        Scenario(small(mechanisms=[Weights()], uncertain=uncertain)).experiment(1).mechanisms[0].given
    )
    assert others == [2, 3]
    assert 0.2 < min(first, points) <= max(first, points) < 0.3


@pytest.mark.parametrize(("base", "method"), [(Mechanism, "check_fits"), (couponsim.Consumer, "__init__")])
def test_a_fault_before_the_run_is_named(base, method):
    with pytest.raises(InputError, match=rf"mechanism 'bad', before the run: {method}\(\) raised ZeroDivisionError"):
        couponsim.run(small(), mechanisms=[type("Bad", (base,), {method: lambda *arguments: 1 / 0})])


def test_a_plug_in_runs_by_name_on_workers_into_a_report_that_repeats(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    listed = [{"use": "grudges", "after": 2}, {"use": "grudging", "segments": ["wary"]}]
    sweep = {"mechanisms.grudges.after": [2, 5]}
    saved(tmp_path, small(periods=8, replications=2, mechanisms=listed, metrics=["periods-alerted"], sweep=sweep))
    plugin = ("--plugin", extensions.__file__)
    code, out, error = cli("run", "study.toml", *plugin, "--workers", 2, "--out", "far")
    assert code == 0, error
    assert "left empty under the mechanisms “grudges” and “grudging”" in " ".join(out.split())
    report = (tmp_path / "far/report.html").read_text(encoding="utf-8")
    assert "Consumers who have been violated a few times stay Alerted." in report
    assert "How many periods a consumer spends Alerted." in report
    assert cli("run", "far/run.json", *plugin, "--no-report", "--out", "near")[0] == 0
    for name in ("summary.csv", "metrics.csv", "comparisons.csv", "consumers.parquet"):
        assert (tmp_path / "far" / name).read_bytes() == (tmp_path / "near" / name).read_bytes()
    assert "For a mechanism of your own, add --plugin" in cli("run", "far/run.json")[2]


def test_entry_points_name_mechanisms_and_metrics(monkeypatch):
    def installed(key):
        own = {"mechanisms": "Grudges", "metrics": "PeriodsAlerted"}.get(key)
        return {"theirs": EntryPoint("theirs", f"tests.extensions:{own}", f"couponsim.{key}")} if own else {}

    monkeypatch.setattr(plugins, "_installed", installed)
    by_name = couponsim.run(small(mechanisms=["theirs"], metrics=["theirs"]))
    by_object = couponsim.run(small(), mechanisms=[Grudges()], metrics=[PeriodsAlerted(name="theirs")])
    pd.testing.assert_frame_equal(by_name.metrics, by_object.metrics)


def test_an_uncertain_option_gives_each_world_what_that_value_gives():
    uncertain = {"draws": 8, "mechanisms.grudges.after": {"values": [1, 4], "probabilities": [0.5, 0.5]}}
    worlds = couponsim.run(small(uncertain=uncertain), mechanisms=[Grudges()]).worlds.query("policy == 'optimal'")
    for after, own in worlds.groupby("mechanisms.grudges.after"):
        alone = couponsim.run(small(), mechanisms=[Grudges(after)]).summary.saving[0]
        assert own.saving.tolist() == pytest.approx([alone] * 4)


def test_pieces_are_reused_only_for_the_same_mechanism():
    from scenarios.studies.pickling import fingerprint
    from scenarios.studies.study import Study

    def of(**lists):
        scenario = Scenario(small(**lists))
        return fingerprint(Study(scenario, scenario.check()))

    assert of(mechanisms=[Grudges()]) == of(mechanisms=[Grudges()])
    assert len({of(), *(of(mechanisms=[one]) for one in (Grudges(), Grudges(2), changed(Grudges(), note=1)))}) == 4


@pytest.mark.parametrize(
    "keys",
    [
        {"offers": SIGNALLED, "policies": [{"use": "optimal", "points": 12, "representatives": 2, "audit": 2}]},
        {"offers": {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "cap": 0.3}}, "policies": ["whittle"]},
    ],
)
def test_no_bound_is_calculated_as_if_the_mechanism_were_absent(keys):
    plain, changed = (couponsim.run(small(periods=5, **keys), mechanisms=own) for own in ([], [Grudges()]))
    assert set(plain.summary) & {"optimal_gap", "lagrangian_bound"}
    assert list(changed.summary)[-1] == "violation_rate_high"
    assert changed.run["no_bounds_under"] == ["the mechanism “grudges”"]


def test_a_report_draws_no_optimal_regions_under_a_mechanism():
    offers = {"generic": {"cost": 6}, "targeted": {"cost": [1, 9, 20]}}
    keys = small(periods=4, states=list("abc"), offers=offers, segments=[{"consumers": 9, "transition": THREE_CHAIN}])
    assert not [name for name in couponsim.run(keys, mechanisms=[Grudges()]).draw() if "triangle" in name]


@pytest.mark.parametrize("command", [couponsim.solve, couponsim.export])
def test_what_only_calculates_refuses_a_mechanism(command):
    with pytest.raises(InputError, match="cannot allow for 'grudges'"):
        command(PLAIN | {"mechanisms": ["grudges"]})


def test_a_send_list_warns_of_a_mechanism_and_refuses_one_that_restricts(caplog):
    log = pd.DataFrame({"customer": ["a"], "period": 0, "offer": "targeted", "cost": 1})
    couponsim.recommend(PLAIN | {"mechanisms": [Grudges()]}, log)
    assert "do not allow for the mechanism 'grudges'" in caplog.text
    with pytest.raises(InputError, match="'budget' restricts offers"):
        couponsim.recommend(PLAIN | {"mechanisms": [Budget()]}, log)


@pytest.mark.parametrize("mechanism", [Grudges(1), Grudging, Headlines(0.03)])
def test_a_limit_and_the_frontier_hold_under_the_mechanism(mechanism):
    scenario = PLAIN | {"periods": 12, "replications": 1, "mechanisms": [mechanism], "policies": ["optimal", "lazy"]}
    free = couponsim.run(scenario)
    rate = free.summary.violation_rate[0]
    assert free.frontier.violation_rate[0] == pytest.approx(rate)
    limited = couponsim.run(scenario, settings={"policies.optimal.violation_limit": 0.8 * rate})
    assert 0.6 * rate < limited.summary.violation_rate[0] <= 0.8 * rate


def test_journeys_and_the_log_are_those_of_the_whole_population(tmp_path):
    scenario = small(periods=4, replications=2, policies=["always"], output={"log": "always"})
    results = couponsim.run(scenario, mechanisms=[Budget(550)], out=tmp_path, report=False)
    log = pd.read_csv(tmp_path / "log.csv")
    assert (log.offer == "targeted").groupby(log.period).sum().tolist() == [300, 250, 0, 0]
    assert len(results.journeys.merge(log, on=["customer", "period", "offer"])) == len(results.journeys) == 24


def test_a_failing_mechanism_leaves_earlier_results_intact(tmp_path):
    class Broken(Mechanism):
        def respond(self, people):
            return people.cost * (np.nan if people.period == 3 else 1)

    couponsim.run(small(), out=tmp_path, report=False)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*") if path.is_file()}
    with pytest.raises(InputError, match=r"mechanism 'broken', period 3: in respond\(\), `people.cost` holds NaN"):
        couponsim.run(small(), mechanisms=[Broken()], out=tmp_path)
    assert {path: path.read_bytes() for path in before} == before
    assert json.loads((tmp_path / "run.json").read_text())["no_bounds_under"] == []


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"mechanisms": ["grudge"]}, "there is no mechanism 'grudge'. Did you mean 'grudges'"),
        ({"mechanisms": [{"use": "grudges", "afer": 2}]}, "mechanisms.grudges: there is no option 'afer'. Did you"),
        ({"mechanisms": [{"use": Grudging, "afer": 2}]}, "mechanisms.grudging: there is no option 'afer'. Did you"),
        (
            {"mechanisms": [{"use": Grudging, "segments": ["x"]}]},
            "'grudging', before the run: .*there is no segment 'x'",
        ),
        ({"mechanisms": ["grudges", "grudges"]}, "'grudges' is used twice"),
        ({"mechanisms": ["longest-streak"]}, "That is a metric, so list it under `metrics`"),
        ({"mechanisms": [PeriodsAlerted()]}, "PeriodsAlerted is not a mechanism"),
        ({"mechanisms": [3]}, "3 names no mechanism"),
        ({"mechanisms": "grudges"}, "is not a list"),
        ({"metrics": [PeriodsAlerted(name="cost")]}, "already have a column 'cost'"),
        ({"sweep": {"mechanisms.grudges.after": [1]}}, "there is no 'grudges' in it, as it is empty"),
        ({"sweep": {"metrics": [[], ["ever-violated"]]}}, "every point must have the same metrics"),
    ],
)
def test_a_wrong_entry_is_refused_before_any_work(lists, message):
    with pytest.raises(InputError, match=message):
        Scenario(small(**lists), plugins=[Grudges]).check()


def test_what_is_loaded_or_listed_in_vain_is_warned_of(caplog):
    class Misspelt(Mechanism):
        def step(self, people):
            people.state[:] = 1

    Scenario(small(mechanisms=[Misspelt()], replications=1), plugins=[Grudging]).check()
    assert "'grudging' is loaded and not run. Add its name to the scenario's `mechanisms`" in caplog.text
    assert "'misspelt' changes nothing" in caplog.text
    assert "Intervals need replications > 1, since the mechanism “misspelt”" in caplog.text


def test_a_misspelt_hook_is_warned_of_and_a_helper_is_not(caplog):
    class Mine(Grudges):
        def repsond(self, people):
            return [self.doubled(cost) for cost in people.cost]

        def doubled(self, cost):
            return 2 * cost

    class Watcher(PeriodsAlerted):
        def observe(self, people):
            pass

    Scenario(small(mechanisms=[Mine()], metrics=[Watcher()])).check()
    first, second = caplog.messages
    assert first == "Nothing calls repsond() of the mechanism 'mine', as it is no hook. Did you mean 'respond'?"
    assert "observe() of the metric 'watcher'" in second


def test_consumers_who_leave_for_free_are_pointed_out(caplog):
    class Leaving(Mechanism):
        local = True

        def move(self, people):
            people.active[people.targeted] = False

    couponsim.run(small(periods=10), policies=["always", "lazy"], mechanisms=[Leaving()])
    assert "Under “always”, consumers are not active in 90.0% of their periods" in caplog.text


def test_a_policy_that_inherits_blockwise_spends_its_budget_once():
    class Thrifty(couponsim.Always):
        def start(self, known):
            super().start(known)
            self.left = 100_000

        def choose(self, period):
            chosen = np.arange(self.known.size) < self.left
            self.left -= chosen.sum()
            return chosen

    settings = {"segments.*.consumers": 50_000, "periods": 4, "replications": 2}
    share = couponsim.run("loyalty", settings=settings, policies=[Thrifty()]).summary.targeted_share[0]
    assert round(share * 150_000 * 4) == 100_000


class Fifty(Policy):
    def choose(self, period):
        return np.arange(self.known.size) < 50


def headline_cost():
    alerted, total = 0.2, 0
    for period in range(30):
        alerted += 0.2 * (1 - alerted)
        total += 0.95**period * (1 + 11 * alerted)
        alerted = 0.05 + 0.75 * alerted
    return total


COUPLED = {
    "policy": ({"policies": [Fifty()]}, (1 - 0.95**30) / 0.05 * (0.25 * 3.2 + 0.75 * 3)),
    "mechanism": ({"policies": ["always"], "mechanisms": [Headlines()]}, headline_cost()),
}


def intervals_that_hold(name, seeds):
    lists, truth = COUPLED[name]
    summary = couponsim.run(PLAIN | lists | {"sweep": {"seed": list(range(seeds))}}).summary
    return int(((summary.cost_low <= truth) & (truth <= summary.cost_high)).sum())


@pytest.mark.parametrize("name", COUPLED)
def test_intervals_hold_the_truth_where_consumers_are_coupled(name):
    assert 90 <= intervals_that_hold(name, 100) < 100


def test_too_many_replications_are_not_blamed_on_a_sweep():
    scenario = small(periods=1, replications=300, segments=[ALIKE[0] | {"consumers": 10**9}])
    with pytest.raises(InputError, match=r"^replications: so many of so many consumers"):
        Scenario(scenario).check()


@pytest.mark.parametrize("mechanism", [Grudges(1), Budget(2000), Grudging])
def test_gymnasium_costs_what_run_says(mechanism):
    expected = couponsim.run(small(replications=1), mechanisms=[mechanism], policies=["optimal"]).consumers.cost
    envs = PopulationEnv(scenario=small(), mechanisms=[mechanism])
    envs.reset(seed=0)
    total = -sum(0.9**period * envs.step(envs.optimal_action())[1] for period in range(30))
    np.testing.assert_allclose(total, expected)


def test_one_consumer_cannot_stand_for_a_coupled_population():
    ConsumerEnv(small(), mechanisms=[Idle()])
    with pytest.raises(InputError, match="“budget” may tie consumers together"):
        ConsumerEnv(small(), mechanisms=[Budget()])
