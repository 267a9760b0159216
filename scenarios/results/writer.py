"""Merges a study's pieces, in a fixed order, into the result files. Long tables are streamed."""

import json
import platform
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from scenarios.batch.study import Outcome, Study, Task
from scenarios.inputs.document import FORMAT
from scenarios.logs.simulated import write_log
from scenarios.results.spreadsheet import CsvWriter, write_csv
from sim.arrays import Floats
from sim.experiment import measure
from sim.experiment.design import Experiment
from sim.experiment.statistics import Columns, Statistics

FILES = ("summary.csv", "segments.csv", "periods.csv", "leads.csv", "run.json", "report.html")
_PACKAGES = ("couponsim", "mesa", "simpy", "numba", "numpy", "scipy", "pandas")
_PERIODS_AT_ONCE = 5_000


def write_results(study: Study, outcome_of: Callable[[Task], Outcome], folder: Path) -> None:
    tables: dict[str, list[Columns]] = {"summary": [], "segments": [], "leads": []}
    with ExitStack() as files:
        periods, pending = CsvWriter(files.enter_context((folder / "periods.csv").open("wb"))), []
        consumers = files.enter_context(_ConsumerFile(folder / "consumers.parquet"))
        for point in range(study.points):
            experiment, cells = study.experiment(point), study.scenario.sweep.cells(point)
            statistics, appraisals = _merge(study, point, outcome_of, consumers)
            tables["summary"].append(_at(cells, statistics.summary(appraisals)))
            tables["segments"].append(_at(cells, statistics.segments()))
            tables["leads"].append(_at(cells, statistics.lead()))
            pending.append(_at(cells, statistics.periods()))
            if len(pending) * experiment.periods > _PERIODS_AT_ONCE or point == study.points - 1:
                periods.write(_joined(pending))
                pending.clear()
            if study.wanted.journeys:
                tables |= {"thresholds": [statistics.thresholds()], "journeys": [statistics.journeys()]}
    for name, parts in tables.items():
        write_csv(folder / f"{name}.csv", pd.DataFrame(_joined(parts)))
    if (label := study.scenario.keys().output.log) is not None:
        write_log(study.experiment(), label, folder / "log.csv")
    _write_run(study, folder)


def _merge(
    study: Study, point: int, outcome_of: Callable[[Task], Outcome], consumers: "_ConsumerFile"
) -> tuple[Statistics, list[dict[str, float]]]:
    experiment, first = study.experiment(point), outcome_of(Task(point, 0))
    assert first.luck is not None
    statistics, sums = Statistics(experiment, first.luck), first.tally.consumers
    for number, piece in enumerate(study.pieces(point)):
        tally = outcome_of(Task(point, number)).tally if number else first.tally
        statistics.add(piece, tally)
        sums = tally.consumers + (sums if piece.replications.start else 0)
        if study.wanted.consumers and piece.replications.stop == experiment.replications:
            consumers.write(study.scenario.sweep.cells(point), experiment, piece.rows, sums)
    return statistics, first.appraisals


def _at(cells: dict[str, Any], columns: Columns) -> Columns:
    """A table with a sweep point's values in front."""
    rows = len(columns["policy"])
    return {
        key: np.full(rows, cell, object if isinstance(cell, str) else None) for key, cell in cells.items()
    } | columns


def _joined(parts: Iterable[Columns]) -> Columns:
    parts = list(parts)
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([part[name] if name in part else np.full(len(part["policy"]), np.nan) for part in parts])
        for name in names
    }


class _ConsumerFile(ExitStack):
    """consumers.parquet, opened when its first rows come."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._writer: Any = None

    def write(self, cells: dict[str, Any], experiment: Experiment, rows: range, sums: Floats) -> None:
        population = experiment.population.select(rows)
        cohorts = [population.draw(span) for _, span in population.segment_slices()]
        names = pa.array([segment.name for segment in population.segments])
        who = {
            "customer": pa.array(population.customers(), pa.string()),
            "segment": names.take(np.concatenate([cohort.segment for cohort in cohorts])),
            "become_alerted": np.concatenate([cohort.become_alerted for cohort in cohorts]),
            "stay_alerted": np.concatenate([cohort.stay_alerted for cohort in cohorts]),
            "initial_alerted": np.concatenate([cohort.initial[1:].sum(axis=0) for cohort in cohorts]),
        }
        for label, values in zip(experiment.labels, sums, strict=True):
            measured = {
                "threshold": values[measure.THRESHOLD],
                "cost": values[measure.COST] / experiment.replications,
                "exact_cost": values[measure.EXACT],
                "targeted": values[measure.TARGETED] / experiment.replications,
                "violations": values[measure.VIOLATIONS] / experiment.replications,
            }
            labels = {key: pa.repeat(cell, len(rows)) for key, cell in (cells | {"policy": label}).items()}
            table = pa.table(labels | who | measured)
            if self._writer is None:
                repeating = [*labels, "segment", "targeted", "violations"]
                writer = pyarrow.parquet.ParquetWriter(self._path, table.schema, use_dictionary=repeating)
                self._writer = self.enter_context(writer)
            self._writer.write_table(table)


def _write_run(study: Study, folder: Path) -> None:
    scenario, tables = study.scenario.resolved()
    for name, table in tables.items():
        (folder / name).parent.mkdir(exist_ok=True)
        table.save(folder / name)
    run = {
        "format": FORMAT,
        "scenario": scenario,
        "seed": scenario["seed"],
        "has_consumers": study.wanted.consumers,
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
    }
    (folder / "run.json").write_text(
        json.dumps(run, indent=2, ensure_ascii=False) + "\n", encoding="utf-8", errors="backslashreplace"
    )
