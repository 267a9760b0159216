"""The tables of a finished run."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.inputs.document import check_format
from scenarios.inputs.files import read_bytes
from scenarios.inputs.sweep import Sweep
from scenarios.results.spreadsheet import read_csv
from sim.errors import InputError, located

_TYPES: dict[str, type] = dict.fromkeys(["policy", "runner_up", "segment", "customer", "state", "offer"], str)
_TYPES |= {"period": int, "consumers": int}
_LARGE = 4 * 2**20


class Results:
    """A result folder as DataFrames. Large tables are read when they are first used."""

    def __init__(self, folder: str | Path) -> None:
        self.folder: Path | None = Path(folder)
        self._home = Path(folder).absolute()
        self._stamp = read_bytes(Path(folder) / "run.json", 2**26)
        with located(source=str(Path(folder) / "run.json")):
            try:
                self.run: dict[str, Any] = dict(json.loads(self._stamp))
            except (ValueError, TypeError):
                raise InputError("this is not the run.json of a result folder.") from None
            check_format(self.run)
        self.swept: list[str] = list(self.run["scenario"].get("sweep", {}))
        self.summary = self._read("summary")
        self.segments = self._read("segments")
        self.leads = self._read("leads")
        self.thresholds = None if self.swept else self._read("thresholds")
        self.journeys = None if self.swept else self._read("journeys")
        if (self._home / "periods.csv").stat().st_size < _LARGE:
            _ = self.periods

    @cached_property
    def periods(self) -> pd.DataFrame:
        return self._read("periods")

    @cached_property
    def consumers(self) -> pd.DataFrame | None:
        """None if per-consumer output was switched off."""
        return pd.read_parquet(self._path("consumers.parquet")) if self.run["has_consumers"] else None

    def _detach(self) -> None:
        """Read everything now, since the folder is about to go."""
        _ = self.periods, self.consumers
        self.folder = None

    def _path(self, name: str) -> Path:
        if read_bytes(self._home / "run.json", 2**26) != self._stamp:
            raise InputError("a later run has replaced these results. Open them again.", source=str(self.folder))
        if not (self._home / name).is_file():
            raise InputError(f"{name} is missing. Repeat the run from its run.json.", source=str(self.folder))
        return self._home / name

    def _read(self, name: str) -> pd.DataFrame:
        sweep = Sweep(self.run["scenario"].get("sweep", {}))
        return read_csv(self._path(f"{name}.csv"), _TYPES | {k: type(v) for k, v in sweep.cells(0).items()})

    def __repr__(self) -> str:
        return repr(self.summary)
