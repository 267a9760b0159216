"""`paper`: redraw the figures of Huang, Sankar and Sarwate, and check their claims."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from scenarios import progress as meter
from scenarios.files.folder import Folder
from scenarios.files.spreadsheet import write_csv
from scenarios.reports.page import Section, write_page
from scenarios.reproduction import claims, data, drawings


@dataclass(frozen=True)
class Reproduction:
    claims: pd.DataFrame  # place, statement, ours, holds
    figures: dict[str, pd.DataFrame]  # by number: "3", "4a", ...

    @property
    def answer(self) -> str:
        held, failed = self.claims.holds.sum(), self.claims.place[~self.claims.holds]
        exceptions = f" These do not: {'; '.join(failed)}." if len(failed) else ""
        return f"{held} of the {len(self.claims)} claims that we checked hold.{exceptions}"


def paper(*, out: str | Path | None = None, progress: bool = False) -> Reproduction:
    """With `out`, write report.html, claims.csv, and each figure with its data."""
    with (
        nullcontext() if out is None else Folder(out, "paper", ["report.html", "claims.csv"]) as folder,
        meter.progress("Reproducing", len(data.SIMULATED) + 1, show=progress) as advance,
    ):
        computed = data.gather(advance)
        reproduction = Reproduction(claims.check(computed), computed.figures)
        if folder is not None:
            _write(reproduction, computed, folder.staging)
            folder.publish()
    return reproduction


def _write(reproduction: Reproduction, computed: data.PaperData, folder: Path) -> None:
    rows = [
        [place, "holds" if holds else "does not hold", statement, ours]
        for place, statement, ours, holds in reproduction.claims.itertuples(index=False)
    ]
    text = (
        "The paper is Huang, Sankar and Sarwate, “Designing Incentive Schemes For Privacy-Sensitive Users”, "
        "arXiv 1508.01818. This run computed every value and verdict below. A claim about all models "
        "“holds” if no model that was tried contradicts it, which is evidence and not proof."
    )
    table = Section("The claims", [text], [(["place", "verdict", "the paper", "we find"], rows, 4)])
    write_page(folder, "The paper, reproduced", reproduction.answer, [table, *drawings.sections(computed)])
    write_csv(folder / "claims.csv", reproduction.claims)
    for number, figure in reproduction.figures.items():
        write_csv(folder / "figures" / f"figure-{number}.csv", figure)
