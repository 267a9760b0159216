"""Adds up a study's pieces, in a fixed order, to its result tables."""

import json
import platform
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from policies.bounds.summary import is_optimal, is_solved_exactly
from policies.catalogue.optimal import Optimal
from scenarios.files.spreadsheet import arrow_table
from scenarios.inputs.document import FORMAT
from scenarios.studies import tuning, uncertainty
from scenarios.studies.results import FURTHER_TABLES, TABLE_FILES, RunTables
from scenarios.studies.simulated_log import write_log
from scenarios.studies.study import Study, TaskResult
from scenarios.studies.tables import GrowingTable
from sim.experiment import measure
from sim.experiment.design import Experiment
from sim.experiment.statistics import Columns, Statistics
from sim.mechanisms.word_of_mouth import WordOfMouth

_PACKAGES = ("couponsim", "mesa", "simpy", "numba", "numpy", "scipy", "pandas")


class _Findings:
    """What run.json says of all the points together, under these names."""

    def __init__(self) -> None:
        self.losses_to_the_end: dict[str, float] = {}
        self.absent_shares: dict[str, float] = {}
        self.no_exact_cost_under: list[str] = []
        self.no_bounds_under: list[str] = []
        self.not_local: list[str] = []
        self.own_code_is_not_local = False
        self.deaf_to_word_of_mouth: list[str] = []
        self.unproved_under_delay: list[str] = []

    def add(self, experiment: Experiment, first: TaskResult, statistics: Statistics) -> None:
        _keep_highest(self.losses_to_the_end, experiment.labels, first.losses_to_the_end)
        population = experiment.population
        if not (population.menu.attrition or population.has_arrivals):  # these say what an absence costs
            _keep_highest(self.absent_shares, experiment.labels, statistics.absent_shares().tolist())
        paths = experiment.fast_paths
        self.no_exact_cost_under = _union(self.no_exact_cost_under, paths.unknown_to_exact_costs)
        self.no_bounds_under = _union(self.no_bounds_under, paths.unknown_to_solvers)
        self.not_local = _union(self.not_local, paths.not_local)
        self.own_code_is_not_local |= bool(paths.of_own_code().not_local)
        if any(isinstance(one, WordOfMouth) and one.chance for one in experiment.mechanisms):
            deaf = [one.label for one in experiment.policies if is_optimal(one)]
            self.deaf_to_word_of_mouth = _union(self.deaf_to_word_of_mouth, deaf)
        if any(menu.learns_late for menu in population.menus) and not is_solved_exactly(population):
            unproved = [one.label for one in experiment.policies if isinstance(one, Optimal)]
            self.unproved_under_delay = _union(self.unproved_under_delay, unproved)


def _keep_highest(highest: dict[str, float], policies: list[str], values: list[float]) -> None:
    """A policy is left out while its value is 0."""
    for policy, value in zip(policies, values, strict=True):
        if value > highest.get(policy, 0):
            highest[policy] = value


def _union(known: list[str], further: list[str]) -> list[str]:
    return list(dict.fromkeys([*known, *further]))


def merge(study: Study, results: Iterator[TaskResult], folder: Path | None) -> RunTables:
    """`results` are those of the study's tasks, in order. With `folder`, all result files but the report go there."""
    findings = _Findings()
    with ExitStack() as files:
        tables = {
            name: files.enter_context(GrowingTable(folder and folder / file, can_be_long=name in RunTables.LONG))
            for name, file in TABLE_FILES.items()
        }
        for point in range(study.scenario.sweep.points):
            cells = study.scenario.sweep.cells(point)
            for name, part in _parts(study, point, results, findings):
                for key, cell in reversed(cells.items()):
                    part = part.add_column(0, key, pa.repeat(cell, part.num_rows))
                tables[name].add(part)
        recorded = vars(findings)
        if study.scenario.uncertain.worlds:
            uncertain, recorded["best_on_average"] = _uncertain_tables(study, results)
            for name, columns in uncertain.items():
                tables[name].add(arrow_table(columns))
        held = {name: table.finish() for name, table in tables.items()}
    recorded["further_tables"] = [name for name in FURTHER_TABLES if held[name] is not None]
    record = _record(study, recorded)
    if folder is not None:
        _write_inputs(study, record, folder)
    return RunTables.of(json.loads(record), held, folder, study.scenario)


def _uncertain_tables(study: Study, results: Iterator[TaskResult]) -> tuple[dict[str, Columns], str]:
    scenario = study.scenario
    own = study.experiment()
    costs = np.zeros((scenario.uncertain.worlds, len(own.policies)))
    for task in study.work:
        if (world := scenario.world(task.point)) is not None:
            costs[world] += next(results).shares_of_cost
    return uncertainty.tables(scenario.uncertain, own, costs)


def _parts(study: Study, point: int, results: Iterator[TaskResult], findings: _Findings) -> Iterator[tuple[str, Any]]:
    """One sweep point's rows, each with the name of its table. What else the point shows is added to `findings`."""
    first = next(results)
    assert first.tally is not None
    assert first.luck is not None
    experiment = study.experiment(point)
    statistics = Statistics(experiment, first.luck)
    so_far = first.tally  # of the same consumers, over their replications so far
    for number, piece in enumerate(study.pieces(point)):
        tally = next(results).tally if number else first.tally
        assert tally is not None
        statistics.add(piece, tally)
        if piece.replications.start == 0:
            so_far = tally
        else:
            so_far.consumer_metrics[:] += tally.consumer_metrics
        del tally  # it would stay in memory while the next piece is simulated
        if study.extras.consumers and piece.replications.stop == experiment.replications:
            yield from (("consumers", part) for part in _consumers(study, experiment, piece.rows, so_far))
    findings.add(experiment, first, statistics)
    columns = {
        "summary": statistics.summary(first.bounds),
        "segments": statistics.segments(),
        "leads": statistics.lead(),
        "periods": statistics.periods(),
        "comparisons": statistics.comparisons(),
    }
    if experiment.metrics:
        columns["metrics"] = statistics.metrics()
    if study.extras.journeys:
        columns |= {"thresholds": statistics.thresholds(), "journeys": statistics.journeys()}
    if experiment.fast_paths.may_use_network:
        columns["by_friends"] = statistics.by_friends()
    if first.tally.spread.size:
        columns["spread"] = statistics.spread(first.tally.spread)
    if experiment.searches:
        columns |= tuning.tables(experiment.labels, first.curves)
    yield from ((name, arrow_table(own)) for name, own in columns.items())


def _consumers(study: Study, experiment: Experiment, rows: range, tally: measure.Tally) -> Iterator[Any]:
    """A table for each policy."""
    population = experiment.population.select(rows)
    cohorts = [population.draw(span) for _, span in population.segment_slices()]
    names = pa.array([segment.name for segment in population.segments])
    who = {
        "customer": pa.chunked_array(population.customers_by_segment(), pa.string()),
        "segment": names.take(np.concatenate([cohort.segment for cohort in cohorts])),
        "become_alerted": np.concatenate([cohort.become_alerted for cohort in cohorts]),
        "stay_alerted": np.concatenate([cohort.stay_alerted for cohort in cohorts]),
        "initial_alerted": np.concatenate([cohort.menu.alerted_part(cohort.initial) for cohort in cohorts]),
    }
    # The points of a sweep need not all have a mechanism, so there its counts are left out.
    metrics = experiment.listed_metrics if study.scenario.sweep.values else experiment.metrics
    for number, label in enumerate(experiment.labels):
        cost, targeted, violations, _, *own = tally.consumer_metrics[number] / experiment.replications
        measured = {
            "threshold": tally.consumer_threshold[number],
            "cost": cost,
            "exact_cost": tally.consumer_exact_cost[number],
            "targeted": targeted,
            "violations": violations,
        }
        measured |= {metric.name_in_results: values for metric, values in zip(metrics, own, strict=False)}
        yield pa.table({"policy": pa.repeat(label, len(rows))} | who | measured)


def _record(study: Study, findings: dict[str, Any]) -> str:
    """The text of run.json."""
    scenario, _ = study.scenario.resolved()
    run = {
        "format": FORMAT,
        "scenario": scenario,
        "seed": scenario["seed"],
        "has_consumers": study.extras.consumers,
        **findings,
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
    }
    return json.dumps(run, indent=2, ensure_ascii=False) + "\n"


def _write_inputs(study: Study, record: str, folder: Path) -> None:
    """What repeats the run, and the offer log if one is wanted."""
    (folder / "run.json").write_text(record, encoding="utf-8", errors="backslashreplace")
    for name, table in study.scenario.resolved()[1].items():
        (folder / name).parent.mkdir(exist_ok=True)
        table.save(folder / name)
    if (label := study.scenario.keys().output.log) is not None:
        experiment = study.experiment()
        with study.scenario.at(0):
            write_log(experiment, label, folder / "log.csv")
