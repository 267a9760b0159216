"""Each sentence of an answer is read back, and held against the tables or against a run that tries it.

A sentence that no check matches fails, and so does a check that no scenario's answer reaches.
"""

import json
import re

import numpy as np
import pytest
from matplotlib.text import Text

import couponsim
from scenarios.reports import drawing
from scenarios.studies import cautions, grids
from tests.scenarios.answers import BLIND, CAPPED, SCENARIOS, WITH_KINDS, Case, case_of, chosen, entry
from tests.scenarios.claims import (
    CHECKS,
    a_tie,
    an_unclear_lead,
    claims_in,
    leads_with_no_interval,
    no_interval,
    no_saving_is_stated,
    nobody_keeps_the_limit,
    nothing_beats_the_baseline,
    only_yardsticks,
    says,
    tied_points,
    unclear_leads,
    what_the_limit_costs,
    who_may_win,
    who_may_win_a_world,
    winners_by_default,
    yardsticks,
)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_claim_is_true_and_none_that_is_due_is_missing(name):
    case = case_of(name)
    claims = [claim for text in case.texts() for claim in claims_in(text)]
    for check, groups in claims:
        check(case, *groups)
    assert list(case.results.leads.policy) == [point.best for point in case.points]
    assert list(case.results.leads.runner_up) == [point.runner_up or point.best for point in case.points]

    made = [check for check, _ in claims]
    secrets = {secret for point in case.points for secret in point.told.values()}
    assert {groups[1] for check, groups in claims_in(case.results.answer) if check is yardsticks} == secrets
    is_any_left_out = any(len(point.eligible) < len(point.rows) for point in case.points)
    if case.results.swept:
        due = {"baseline": nothing_beats_the_baseline, "tied": tied_points, "close": unclear_leads}
        for outcome, check in (due | {"no interval": leads_with_no_interval}).items():
            assert (check in made) == bool(case.where(outcome))
        won = [int(row[1]) for row in grids.wins_table(case.results)[1]]
        assert sum(won) == len(case.points)
        for name, count in zip(case.own.rows.index, won, strict=False):
            assert count == sum(point.best == name for point in case.where("won"))
        assert (who_may_win in made) == is_any_left_out
        assert (winners_by_default in made) == any(one.best in (*one.told, *one.over) for one in case.points)
    elif no_saving_is_stated not in made:
        assert (what_the_limit_costs in made) == (bool(case.own.limits) and case.own.best not in case.own.over)
        assert (nobody_keeps_the_limit in made) == (case.own.best in case.own.over)
        assert (made[0] is only_yardsticks) == (case.own.best in case.own.told)
        lead = case.leads()[0]
        assert bool({an_unclear_lead, a_tie, no_interval} & set(made)) or lead is None or lead.low > 0
        assert case.results.uncertainty is None or who_may_win_a_world in made or not is_any_left_out


def test_every_check_reads_some_answer():
    made = {check for name in SCENARIOS for text in case_of(name).texts() for check, _ in claims_in(text)}
    assert sorted(check.__name__ for check in CHECKS.keys() - made) == []


@pytest.mark.parametrize("name", [name for name, scenario in SCENARIOS.items() if "sweep" not in scenario])
def test_a_ranking_marks_whoever_is_a_yardstick_or_over_the_limit(name):
    case = case_of(name)
    for _, rows, _ in [grids.overview(case.results), *grids.uncertain_tables(case.results)[:1]]:
        marks = dict(row[0].partition(" (")[::2] for row in rows)
        assert {policy for policy, mark in marks.items() if "yardstick" in mark} == set(case.own.told)
        assert {policy for policy, mark in marks.items() if "over limit" in mark} == set(case.own.over)


def test_a_sweeps_tables_mark_a_yardstick_where_it_is_one():
    results = case_of("a sweep of knowledge").results
    assert [row[1] for row in grids.lead_table(results)[1]] == ["optimal (yardstick)", "optimal"]
    assert [row[0] for row in grids.wins_table(results)[1][:2]] == ["optimal (yardstick in part)", "greedy (yardstick)"]


def test_a_limit_of_one_percent_on_loyalty():
    results = couponsim.run("loyalty", settings={"policies.optimal.violation_limit": 0.01, "output.consumers": False})
    assert results.answer.startswith(
        "“optimal” is the best policy within the limit of 1% on violations: it saves 10.99"
    )
    assert "The limit costs 5.50 per consumer" in results.answer


def test_the_cost_of_a_limit_is_against_options_that_are_tuned_without_it():
    tuned = entry("optimal", violation_limit=0.02, assumes={"stay_alerted": {"tune": [0.05, 0.3]}})
    case = Case(
        chosen(tuned, "lazy", periods=6, segments=[SCENARIOS["a limit"]["segments"][0] | {"consumers": 20_000}])
    )
    what_the_limit_costs(case, *dict(claims_in(case.results.answer))[what_the_limit_costs])


def as_an_early_release_stored_it(scenario, folder, best, runner_up):
    fresh = couponsim.run(scenario, out=folder, report=False)
    run = {key: value for key, value in fresh.run.items() if key not in ("yardsticks", "frontier_policy")}
    (folder / "run.json").write_text(json.dumps(run | {"best_on_average": best}), encoding="utf-8")
    fresh.summary.drop(columns=["yardstick", "limit_cost"], errors="ignore").to_csv(folder / "summary.csv", index=False)
    fresh.leads.assign(policy=best, runner_up=runner_up).to_csv(folder / "leads.csv", index=False)
    return fresh, couponsim.Results(folder)


@pytest.mark.parametrize(
    ("name", "best", "runner_up"), [("a limit", "greedy", "optimal"), ("kinds", "optimal", "greedy")]
)
def test_an_early_folder_that_crowned_the_wrong_policy_answers_rightly(name, best, runner_up, tmp_path):
    fresh, stored = as_an_early_release_stored_it(SCENARIOS[name], tmp_path, best, runner_up)
    assert stored.leads.policy[0] == fresh.leads.policy[0] != best
    for check, groups in claims_in(stored.answer):
        check(case_of(name), *groups)
    assert ("yardstick" in stored.answer) == (name == "kinds")


class Idle(couponsim.Policy):
    def choose(self, period):
        return np.zeros(self.known.size, bool)


@pytest.mark.parametrize(
    "keys", [{}, {"offers": CAPPED, "sweep": {"policies.greedy.knows": ["segment", "individual"]}}]
)
def test_an_early_folder_has_its_yardsticks_marked_without_its_plug_in(keys, tmp_path):
    scenario = chosen("optimal", BLIND, "cooldown", "informed", "lazy", segments=WITH_KINDS, **keys)
    scenario["policies"].insert(0, Idle(knows="segment"))
    fresh, stored = as_an_early_release_stored_it(
        scenario | {"output": {"frontier": False}}, tmp_path, "informed", "lazy"
    )
    assert stored.summary.yardstick.fillna("").tolist() == fresh.summary.yardstick.fillna("").tolist()
    assert stored.leads.policy.tolist() == fresh.leads.policy.tolist()


@pytest.mark.parametrize("assumes", [{"become_alerted": 0.1}, {"become_alerted": 0.1, "stay_alerted": 0.6}])
def test_a_policy_that_assumes_a_chain_is_a_yardstick_only_if_it_still_tells_the_kinds_apart(assumes):
    results = couponsim.run(chosen(entry("optimal", assumes=assumes), "lazy", segments=WITH_KINDS))
    tells_them_apart = (results.thresholds.policy == "optimal").sum() > 1
    assert ("yardstick" in results.answer) == tells_them_apart == (len(assumes) == 1)


def test_early_worlds_that_a_policy_over_the_limit_won_are_not_the_answer(tmp_path):
    _, stored = as_an_early_release_stored_it(SCENARIOS["worlds under a limit"], tmp_path, "greedy", "optimal")
    assert stored.answer.startswith("“optimal” is the best policy within the limit")
    assert "Repeat the run" in cautions.cautions(stored)[0]


@pytest.mark.parametrize("mark", [" (yardstick)", " (over limit in part)", " (yardstick in part, over limit)"])
def test_a_figure_shortens_a_long_name_and_not_its_mark(mark):
    assert drawing.label("a" * 40 + mark) == drawing.label("a" * 40) + mark


def test_the_figures_that_rank_policies_mark_a_yardstick():
    figures = case_of("kinds").results.draw()
    for name in ("cost", "saving", "saving-against-violations"):
        texts = {text.get_text() for text in figures[name].findobj(Text)}
        assert "optimal (yardstick)" in texts
        assert "optimal" not in texts


@pytest.mark.parametrize("limit", [{}, {"violation_limit": 0.005}])
def test_early_violations_are_those_of_a_run_that_stops_early(limit):
    kinds = [
        {"name": "never", "share": 0.6, "initial": [1, 0], "become_alerted": 0, "stay_alerted": 0},
        {"name": "always", "share": 0.4, "initial": [0, 1], "become_alerted": 1, "stay_alerted": 1},
    ]
    learning = entry("learning", knows="segment", points=20, **limit)
    segments = [{"name": "all", "consumers": 300, "kinds": kinds}]
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 5]}}
    scenario = chosen(learning, "lazy", segments=segments, offers=offers, periods=104, output={"frontier": False})
    results = couponsim.run(scenario)
    (caution,) = cautions.cautions(results)
    early, whole = re.findall(r"[\d.]+%", caution)
    rate = results.summary.violation_rate[0]
    assert says(whole, rate)
    assert says(early, 4 * rate)  # one violation tells the kind, so all fall in the first quarter
    assert ("Its limit holds only for the whole run" in caution) == bool(limit)


def test_a_fits_forecast_and_its_trial_are_noted_and_not_warned_of():
    fit = {"verdict": "supported", "saving": {"share": 0.3, "low": 0.28, "high": 0.32}}
    results = couponsim.run(chosen("greedy", "lazy", fit=fit, trial={"holdout": 0.2}))
    forecast, trial = cautions.method_notes(results)
    assert "trust the forecast: the fit expected its policy to gain 30.0%" in forecast
    assert trial.startswith("`trial` is for")
    assert not cautions.cautions(results)


def test_a_far_policy_that_gains_a_little_does_not_stretch_the_frontiers_axis():
    segments = [{"name": "all", "consumers": 300, "become_alerted": 0.01, "stay_alerted": 0.95}]
    results = couponsim.run(chosen("optimal", "always", "lazy", segments=segments, periods=40))
    always = results.summary.set_index("policy").loc["always"]
    assert always.saving > 0
    assert results.draw()["saving-against-violations"].axes[0].get_xlim()[1] < always.violation_rate / 2
