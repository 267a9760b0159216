"""`paper`: redraw the figures of Huang, Sankar and Sarwate, and check their claims."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from couponsim.commands.reported import Reported
from scenarios import progress as meter
from scenarios.files.folder import Folder
from scenarios.files.spreadsheet import write_csv
from scenarios.reproduction import claims, data, drawings, words


@dataclass(frozen=True)
class Reproduction(Reported):
    claims: pd.DataFrame  # place, statement, ours, holds
    figures: dict[str, pd.DataFrame]  # by number: "3", "4a", ...

    @property
    def answer(self) -> str:
        return words.answer(self.claims)


def paper(*, out: str | Path | None = None, progress: bool = False) -> Reproduction:
    """Redraw the figures of Huang, Sankar and Sarwate, and check their claims.

    Args:
        out: A folder for report.html, claims.csv, and each figure with its data.
        progress: Whether to show progress on standard error.

    Returns:
        The `answer` in words, a table of the `claims`, and the data of the `figures` by number.

    Example:
        >>> couponsim.paper().claims.query("not holds")  # doctest: +SKIP
    """
    with (
        nullcontext() if out is None else Folder(out, "paper", ["report.html", "claims.csv"]) as folder,
        meter.progress("Reproducing", len(data.SIMULATED) + 1, show=progress) as advance,
    ):
        computed = data.gather(advance)
        checked = claims.check(computed)
        reproduction = Reproduction(checked, computed.figures, _report=partial(drawings.report_of, checked, computed))
        if folder is not None:
            _write(reproduction, folder.staging)
            folder.publish()
    return reproduction


def _write(reproduction: Reproduction, folder: Path) -> None:
    reproduction._report().write(folder)
    write_csv(folder / "claims.csv", reproduction.claims)
    for number, figure in reproduction.figures.items():
        write_csv(folder / "figures" / f"figure-{number}.csv", figure)
