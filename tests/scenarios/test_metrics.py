"""Metrics, their intervals, and paired comparisons."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, Metric
from sim.experiment import design
from tests.extensions import PeriodsAlerted
from tests.models import ROOT, small

BUILT_IN = ["longest-streak", "ever-violated"]


def test_the_built_in_metrics_agree_with_the_log(tmp_path):
    scenario = small(policies=[{"use": "cooldown", "wait": 0}], metrics=BUILT_IN, output={"log": "cooldown"})
    results = couponsim.run(scenario, out=tmp_path, report=False)
    violated = (
        pd.read_csv(tmp_path / "log.csv").assign(bad=lambda log: log.cost == 12).groupby(["segment", "customer"]).bad
    )
    streak = violated.agg(lambda own: max(len(list(run)) * bad for bad, run in groupby(own)))
    for name, expected in {"longest-streak": streak, "ever-violated": violated.any()}.items():
        own = results.metrics[results.metrics.metric == name]
        assert own.segment.isna().tolist() == [True, False, False]
        assert own["mean"].tolist() == pytest.approx([expected.mean(), *expected.groupby("segment").mean()])
        assert results.consumers.set_index("customer")[name].to_dict() == expected.droplevel(0).to_dict()
    pd.testing.assert_frame_equal(couponsim.Results(tmp_path).metrics.fillna(""), results.metrics.fillna(""))


def test_watching_changes_no_result():
    plain, watched = (couponsim.run(small(), metrics=own) for own in ([], [*BUILT_IN, PeriodsAlerted()]))
    assert plain.metrics is None
    for table in ("summary", "segments", "periods", "journeys"):
        pd.testing.assert_frame_equal(getattr(plain, table), getattr(watched, table), check_exact=True)


def test_pieces_change_no_metric(monkeypatch):
    whole = couponsim.run(small(replications=3, metrics=BUILT_IN))
    monkeypatch.setattr(design, "PIECE_CONSUMERS", 70)
    cut = couponsim.run(small(replications=3, metrics=BUILT_IN))
    assert whole.metrics["mean"].tolist() == pytest.approx(cut.metrics["mean"].tolist(), rel=1e-12)
    tables = [one.consumers.set_index(["policy", "customer"]).sort_index() for one in (whole, cut)]
    pd.testing.assert_frame_equal(*tables, rtol=1e-12)


@pytest.mark.parametrize("coupling", [{}, {"events": [{"every": 1000, "alert": 0}], "replications": 5}])
def test_intervals_hold_closed_forms(coupling):
    chains = {"calm": (0.02, 0.6), "wary": (0.1, 0.8)}
    segments = [{"name": n, "consumers": 150, "become_alerted": a, "stay_alerted": s} for n, (a, s) in chains.items()]
    keys = small(periods=10, segments=segments, policies=["always", "lazy"], metrics=["ever-violated"], **coupling)
    results = couponsim.run(keys | {"sweep": {"seed": list(range(100))}})
    rates = {name: a / (1 + a - s) for name, (a, s) in chains.items()}
    ever = {name: 1 - (1 - rates[name]) * (1 - a) ** 9 for name, (a, _) in chains.items()}

    def held(low, high, truth):
        return ((low <= truth) & (truth <= high)).mean()

    metrics = results.metrics.query("policy == 'always'").dropna()
    by_segment = results.segments.query("policy == 'always'")
    compared = results.compare("lazy", "always", "ever-violated")
    assert 0.91 <= held(metrics.low, metrics.high, metrics.segment.map(ever)) <= 0.985
    assert (
        0.91
        <= held(by_segment.violation_rate_low, by_segment.violation_rate_high, by_segment.segment.map(rates))
        <= 0.985
    )
    assert 0.9 <= held(compared.low, compared.high, -np.mean(list(ever.values()))) < 1


def test_compare_is_paired_and_agrees_with_the_summary(tmp_path):
    couponsim.run(small(), metrics=[PeriodsAlerted()], out=tmp_path, report=False)
    results = couponsim.Results(tmp_path)
    greedy = results.summary.iloc[1]
    assert tuple(results.compare("lazy", "greedy")) == (greedy.saving, greedy.saving_low, greedy.saving_high)
    assert results.compare("greedy", "lazy").high == -greedy.saving_low
    assert results.compare("greedy", "lazy", "violation_rate").low == greedy.violation_rate_low
    # Offers do not move these chains, so every policy meets the very same states.
    assert (results.metrics.high - results.metrics.low).min() > 0.1
    assert results.compare("optimal", "lazy", metric="periods-alerted").tolist() == [0, 0, 0]
    with pytest.raises(InputError, match=r"there is no metric 'periods_alerted'. Did you mean 'periods-alerted'"):
        results.compare("optimal", "lazy", "periods_alerted")
    with pytest.raises(InputError, match="there is no policy 'best'"):
        results.compare("best", "lazy")


def test_a_folder_without_comparisons_says_how_to_get_them():
    with pytest.raises(InputError, match=r"Repeat the run from its run\.json"):
        _ = couponsim.Results(ROOT / "tests/data/format-1/results").comparisons


def test_a_metric_that_is_not_local_sees_everyone(monkeypatch):
    class Crowd(Metric):
        local = False

        def result(self):
            return np.full(self.people.size, self.people.size)

    monkeypatch.setattr(design, "PIECE_CONSUMERS", 70)
    results = couponsim.run(small(), settings={"segments.wary.costs.targeted": 2}, metrics=[Crowd()])
    assert set(results.metrics["mean"]) == {300}


@pytest.mark.parametrize("compare", [lambda cost: cost > cost.mean(), np.argsort, lambda cost: 0 * cost + cost.std()])
def test_a_metric_that_compares_consumers_without_saying_so_is_refused(compare):
    ranking = type("Ranking", (Metric,), {"result": lambda self: compare(self.people.total_cost)})
    with pytest.raises(InputError, match=r"metrics.ranking: it gives .* among others, and 0 alone.*local = False"):
        couponsim.run(small(), metrics=[ranking()])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"result": lambda self: 0.5}, r"after period 29: in result\(\), `result\(\)` is 0.5. Give one value for each"),
        ({"result": lambda self: np.full(self.people.size, np.nan)}, "holds NaN"),
        ({"record": lambda self, people: people.state.fill(1)}, "period 0: .*read-only.*may change nothing"),
        ({"record": lambda self, people: people.cost}, "which nothing would read"),
    ],
)
def test_a_faulty_metric_is_named(members, message):
    with pytest.raises(InputError, match=f"metric 'faulty', .*{message}"):
        couponsim.run(small(), metrics=[type("Faulty", (PeriodsAlerted,), members)()])


def test_the_report_states_the_tables_figures():
    from scenarios.reports.context import Run
    from scenarios.reports.sections import metrics

    results = couponsim.run(small(metrics=BUILT_IN))
    section = metrics.section(Run(results, results.as_run(), results.as_run().experiment()))
    (headings, overall, _), (_, by_segment, _) = section.tables
    assert headings == ["policy", "longest-streak", "95% interval", "ever-violated", "95% interval"]
    wary = results.metrics.query("policy == 'greedy' and segment == 'wary' and metric == 'ever-violated'").iloc[0]
    (row,) = (row for row in by_segment if row[:2] == ["wary", "greedy"])
    assert row[4:] == [f"{wary['mean']:.4f}", f"{wary.low:.4f} to {wary.high:.4f}"]
    assert float(overall[0][1]) == pytest.approx(results.metrics["mean"][0], abs=1e-3)
    assert len([picture.figure() for picture in section.pictures]) == 4
