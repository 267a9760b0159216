"""The tables of a finished run."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from scenarios.files.content import read_bytes, user_path
from scenarios.files.spreadsheet import read_csv
from scenarios.inputs.document import check_format
from scenarios.inputs.plugins import Plugin
from scenarios.inputs.scenario import Scenario
from scenarios.inputs.schema import FitKeys
from scenarios.inputs.sweep import Sweep
from scenarios.studies import earlier_results
from scenarios.studies.frontier import frontier_table
from sim.errors import InputError, located
from sim.experiment.design import Experiment
from sim.experiment.effects import effects

_ALWAYS = ("summary", "segments", "leads")
_UNSWEPT = ("thresholds", "journeys")
_UNCERTAIN = ("uncertainty", "influence", "worlds")
# run.json lists those of these that a run has.
FURTHER_TABLES = ("metrics", "by_friends", "spread", "tuning", "tuning_curves")
_ALL = (*_ALWAYS, *_UNSWEPT, *_UNCERTAIN, *FURTHER_TABLES, "periods", "comparisons")
TABLE_FILES = {name: f"{name}.csv" for name in _ALL}
TABLE_FILES["consumers"] = "consumers.parquet"
# These take further simulations, so a run that writes no files works them out on first use.
AFTERTHOUGHTS = {"frontier": "frontier.csv", "effects": "effects.csv"}

_TYPES: dict[str, type] = dict.fromkeys(["policy", "runner_up", "segment", "customer", "state", "offer", "key"], str)
_TYPES |= {"other": str, "metric": str, "option": str, "feature": str, "yardstick": str}
_TYPES |= {"period": int, "consumers": int, "world": int}
_TYPES |= dict.fromkeys(["fewest_friends", "most_friends", "alerted", "violated", "told", "active"], int)
_MAY_BE_EMPTY = {"metrics": "segment", "summary": "yardstick"}  # by table, a column of text
_LARGE = 4 * 2**20


class RunTables:
    """A run's tables as DataFrames, from its result folder. Long ones are read when they are first used."""

    LONG = ("periods", "consumers", "comparisons")

    run: dict[str, Any]
    folder: Path | None
    summary: pd.DataFrame
    segments: pd.DataFrame
    leads: pd.DataFrame
    metrics: pd.DataFrame | None
    by_friends: pd.DataFrame | None
    spread: pd.DataFrame | None
    tuning: pd.DataFrame | None
    tuning_curves: pd.DataFrame | None
    thresholds: pd.DataFrame | None
    journeys: pd.DataFrame | None
    uncertainty: pd.DataFrame | None
    influence: pd.DataFrame | None
    worlds: pd.DataFrame | None
    _scenario: Scenario | None = None

    def __init__(self, folder: str | Path) -> None:
        self.move_to(user_path(folder))
        with located(source=str(self._home / "run.json")):
            try:
                self.run = dict(json.loads(self._stamp))
            except (ValueError, TypeError):
                raise InputError("this is not the run.json of a result folder.") from None
            check_format(self.run)
        is_written = dict.fromkeys(_ALWAYS, True) | dict.fromkeys(_UNSWEPT, not self.swept)
        is_written |= dict.fromkeys(_UNCERTAIN, "uncertain" in self.run["scenario"])
        is_written |= {name: name in self.run.get("further_tables", ()) for name in FURTHER_TABLES}
        vars(self).update({name: self._read(name) if is_there else None for name, is_there in is_written.items()})
        for name, file in AFTERTHOUGHTS.items():
            path = self._home / file
            vars(self)[name] = read_csv(path, _TYPES) if path.is_file() and not self.swept else None
        if "yardsticks" not in self.run:
            earlier_results.bring_up_to_date(vars(self), self.run["scenario"], self.as_run)
        if self._path("periods").stat().st_size < _LARGE:
            _ = self.periods

    @classmethod
    def of(
        cls, run: dict[str, Any], tables: Mapping[str, pd.DataFrame | None], folder: Path | None, scenario: Scenario
    ) -> Self:
        """From tables in memory. A long one that is None is read from `folder`, if it was written."""
        results = cls.__new__(cls)
        results.run = run
        results.folder = None
        results._scenario = scenario
        vars(results).update({name: one for name, one in tables.items() if one is not None or name not in cls.LONG})
        if folder is not None:
            results.move_to(folder)
        return results

    def move_to(self, folder: Path) -> None:
        """Take note that the files now lie in `folder`."""
        self.folder = folder
        self._home = folder.absolute()
        self._stamp = read_bytes(folder / "run.json", 2**26)

    @property
    def swept(self) -> list[str]:
        return list(self.run["scenario"].get("sweep", {}))

    @cached_property
    def periods(self) -> pd.DataFrame:
        return self._read("periods")

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        return self._read("comparisons")

    @cached_property
    def consumers(self) -> pd.DataFrame | None:
        """None if per-consumer output was switched off."""
        if not self.run["has_consumers"]:
            return None
        with self._path("consumers").open("rb") as file:
            return pd.read_parquet(file)

    @cached_property
    def frontier(self) -> pd.DataFrame | None:
        """None in a sweep, or if it was switched off."""
        scenario = self.as_run()
        if self.swept or not (output := scenario.keys().output).frontier:
            return None
        with scenario.at(0):
            return frontier_table(self.recalled(scenario.experiment()), self.summary, exactly=output.exact_cost)

    @cached_property
    def effects(self) -> pd.DataFrame | None:
        """None in a sweep, or if the scenario has nothing that takes time."""
        if self.swept:
            return None
        scenario = self.as_run()
        with scenario.at(0):
            found = effects(self.recalled(scenario.experiment()))
        return pd.DataFrame(found) if found else None

    def recalled(self, first_point: Experiment) -> Experiment:
        """The experiment, spared the searches whose outcomes these results hold."""
        for label, search in first_point.searches.items():
            assert self.tuning is not None
            own = self.tuning[self.tuning.policy == label].head(len(search.ranges))
            first_point.recall_chosen(label, dict(zip(own.option, own.value, strict=True)))
        return first_point

    @property
    def has_comparisons(self) -> bool:
        """The folders of early releases have none."""
        return "further_tables" in self.run

    def as_run(self, plugins: Iterable[Plugin] = ()) -> Scenario:
        """The scenario that was run. Where it has to be read again, it needs its `plugins` again."""
        if self._scenario is not None:
            return self._scenario
        return Scenario(self._home / "run.json" if self.folder else self.run["scenario"], plugins=plugins)

    def __getstate__(self) -> dict[str, Any]:
        """A scenario with code of the user's own may not be fit to pickle."""
        is_kept = self._scenario is not None and not self._scenario.own_code()
        return vars(self) | {"_scenario": self._scenario if is_kept else None}

    def _path(self, table: str) -> Path:
        path = self._home / TABLE_FILES[table]
        if read_bytes(self._home / "run.json", 2**26) != self._stamp:
            raise InputError("a later run has replaced these results. Open them again.", source=str(self.folder))
        if not path.is_file():
            raise InputError(f"{path.name} is missing. Repeat the run from its run.json.", source=str(self.folder))
        return path

    def _read(self, table: str) -> pd.DataFrame:
        sweep = Sweep(self.run["scenario"].get("sweep", {}))
        frame = read_csv(self._path(table), _TYPES | {key: type(cell) for key, cell in sweep.cells(0).items()})
        if (column := _MAY_BE_EMPTY.get(table)) in frame:
            frame[column] = frame[column].mask(frame[column] == "", None)
        return frame

    def __repr__(self) -> str:
        return repr(self.summary)


def fit_of(results: RunTables) -> FitKeys | None:
    scenario = results.run["scenario"]
    return FitKeys(**scenario["fit"]) if "fit" in scenario else None
