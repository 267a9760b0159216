"""Adds up a study's pieces, in a fixed order, to its result tables."""

import json
import platform
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from policies.bounds.frontier import planner_of_the_frontier
from policies.bounds.summary import is_optimal, is_solved_exactly
from policies.catalogue.optimal import Optimal
from policies.catalogue.yardsticks import secret_told_to
from scenarios.files.spreadsheet import arrow_table
from scenarios.inputs.document import FORMAT
from scenarios.studies import eligibility, tuning, uncertainty
from scenarios.studies.results import FURTHER_TABLES, TABLE_FILES, RunTables
from scenarios.studies.simulated_log import write_log
from scenarios.studies.study import Study, TaskResult
from scenarios.studies.tables import GrowingTable
from sim.consumers.cohort import Cohort
from sim.experiment import measure
from sim.experiment.design import Experiment
from sim.experiment.statistics import Columns, Statistics
from sim.mechanisms.word_of_mouth import WordOfMouth

_PACKAGES = ("couponsim", "mesa", "simpy", "numba", "numpy", "scipy", "pandas")


class _Findings:
    """What run.json says of all the points together, under these names."""

    def __init__(self) -> None:
        self.losses_to_the_end: dict[str, float] = {}
        self.early_violation_rates: dict[str, float] = {}
        self.absent_shares: dict[str, float] = {}
        self.no_exact_cost_under: list[str] = []
        self.no_bounds_under: list[str] = []
        self.not_local: list[str] = []
        self.own_code_is_not_local = False
        self.deaf_to_word_of_mouth: list[str] = []
        self.unproved_under_delay: list[str] = []
        self.yardsticks: list[str] = []
        self.frontier_policy: dict[str, Any] = {}

    def add(self, experiment: Experiment, first: TaskResult, statistics: Statistics, summary: Columns) -> None:
        if "yardstick" in summary:
            self.yardsticks = _union(self.yardsticks, summary["policy"][summary["yardstick"].astype(bool)].tolist())
        if not self.frontier_policy:
            planner = planner_of_the_frontier(experiment)
            self.frontier_policy = {"name": planner.label, "is_in_the_run": planner in experiment.policies}
        _keep_highest(self.losses_to_the_end, experiment.labels, first.losses_to_the_end)
        _keep_highest(self.early_violation_rates, experiment.labels, first.early_violation_rates)
        population = experiment.population
        if not (population.menu.attrition or population.has_arrivals):  # these say what an absence costs
            _keep_highest(self.absent_shares, experiment.labels, statistics.absent_shares().max(axis=1).tolist())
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
        for task in study.work:
            if task.piece == 0 and study.scenario.world(task.points.start) is None:
                for name, part in _parts(study, task.points, results, findings):
                    tables[name].add(part)
                    if name == "summary":
                        latest_summary = part
        recorded = vars(findings)
        if study.scenario.uncertain.worlds:
            uncertain, recorded["best_on_average"] = _uncertain_tables(study, results, latest_summary)
            for name, columns in uncertain.items():
                tables[name].add(arrow_table(columns))
        held = {name: table.finish() for name, table in tables.items()}
    recorded["further_tables"] = [name for name in FURTHER_TABLES if held[name] is not None]
    record = _record(study, recorded)
    if folder is not None:
        _write_inputs(study, record, folder)
    return RunTables.of(json.loads(record), held, folder, study.scenario)


def _uncertain_tables(study: Study, results: Iterator[TaskResult], summary: Any) -> tuple[dict[str, Columns], str]:
    """Who is eligible is settled by the `summary`, an Arrow table for the scenario's own values."""
    scenario = study.scenario
    own = study.experiment()
    costs = np.zeros((scenario.uncertain.worlds, len(own.policies)))
    for task in study.work:
        if (world := scenario.world(task.points.start)) is not None:
            costs[world : world + len(task.points)] += next(results).shares_of_cost
    is_eligible = eligibility.with_standing(summary.to_pandas()).is_eligible.to_numpy()
    return uncertainty.tables(scenario.uncertain, own, costs, is_eligible)


def _parts(
    study: Study, points: range, results: Iterator[TaskResult], findings: _Findings
) -> Iterator[tuple[str, Any]]:
    """The rows of one stack, each with the name of its table. What else it shows is added to `findings`."""
    first = next(results)
    assert first.tally is not None
    assert first.luck is not None
    _, experiment, alone, pieces = study.points(points)
    cells = study.scenario.sweep.columns(points)
    statistics = Statistics(experiment, first.luck)
    so_far = first.tally  # of the same consumers, over their replications so far
    for number, piece in enumerate(pieces):
        tally = next(results).tally if number else first.tally
        assert tally is not None
        statistics.add(piece, tally)
        if piece.replications.start == 0:
            so_far = tally
        else:
            so_far.consumer_metrics[:] += tally.consumer_metrics
        del tally  # it would stay in memory while the next piece is simulated
        if study.extras.consumers and piece.replications.stop == experiment.replications:
            yield "consumers", _consumers(study, experiment, piece.rows, so_far, cells)
    summary = statistics.summary(first.bounds) | _yardsticks(alone)
    findings.add(experiment, first, statistics, summary)
    best_rows, runner_up_rows = eligibility.best_and_runner_up(summary, summary["point"])
    columns = {
        "summary": summary,
        "segments": statistics.segments(),
        "leads": statistics.lead(best_rows // len(points), runner_up_rows // len(points)),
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
    yield from ((name, _point_by_point(own, cells)) for name, own in columns.items())


def _yardsticks(points: list[Experiment]) -> Columns:
    """The summary's column of that name, if any policy is one."""
    secrets = np.array([[secret_told_to(policy, one.setting) for policy in one.policies] for one in points], object)
    return {"yardstick": secrets.T.ravel()} if secrets.astype(bool).any() else {}


def _point_by_point(columns: Columns, cells: Columns) -> Any:
    """The rows in the order of their points, and in front the `cells` of those, which are by swept key."""
    point = columns.get("point", np.zeros(len(columns["policy"]), int))
    order = np.argsort(point, kind="stable")
    swept = {key: values[point[order]] for key, values in cells.items()}
    return arrow_table(swept | {name: column[order] for name, column in columns.items() if name != "point"})


def _consumers(study: Study, experiment: Experiment, rows: range, tally: measure.Tally, cells: Columns) -> Any:
    """Point × policy × consumer."""
    population = experiment.population.select(rows)
    size = population.size_of_a_point
    shape = (population.points, len(experiment.policies), size)
    cohorts = [population.draw(part) for part in population.blocks(len(rows), by_segment=not population.shares_costs)]

    def column(values: NDArray[Any]) -> Any:
        """From values by consumer, or by policy and consumer."""
        return np.broadcast_to(values.reshape(-1, population.points, size).swapaxes(0, 1), shape).ravel()

    def drawn(of: Callable[[Cohort], NDArray[Any]]) -> Any:
        return column(np.concatenate([of(cohort) for cohort in cohorts]))

    point = np.repeat(np.arange(shape[0]), shape[1] * size)
    policy = np.tile(np.repeat(np.arange(shape[1]), size), shape[0])
    customers = [pa.array(part, pa.string()) for part in population.select(rows[:size]).customers_by_segment()]
    cost, targeted, violations, _, *own = tally.consumer_metrics.swapaxes(0, 1) / experiment.replications
    columns = {key: pa.array(values).take(point) for key, values in cells.items()} | {
        "policy": pa.array(experiment.labels).take(policy),
        "customer": pa.chunked_array(customers * (shape[0] * shape[1])),
        "segment": pa.array([segment.name for segment in population.segments]).take(drawn(lambda one: one.segment)),
        "become_alerted": drawn(lambda one: one.become_alerted),
        "stay_alerted": drawn(lambda one: one.stay_alerted),
        "initial_alerted": drawn(lambda one: one.menu.alerted_part(one.initial)),
        "threshold": column(tally.consumer_threshold),
        "cost": column(cost),
        "exact_cost": column(tally.consumer_exact_cost),
        "targeted": column(targeted),
        "violations": column(violations),
    }
    # The points of a sweep need not all have a mechanism, so there its counts are left out.
    metrics = experiment.listed_metrics if study.scenario.sweep.values else experiment.metrics
    columns |= {metric.name_in_results: column(values) for metric, values in zip(metrics, own, strict=False)}
    return pa.table(columns)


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
