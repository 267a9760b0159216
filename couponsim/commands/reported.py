"""A result that has a report, which is made only when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from scenarios.reports.page import Report


@dataclass(frozen=True)
class Reported:
    _report: Callable[[], "Report"] = field(repr=False, compare=False, kw_only=True)

    def draw(self) -> dict[str, "Figure"]:
        """The report's figures as matplotlib figures, under the names of their files in figures/."""
        return self._report().figures()
