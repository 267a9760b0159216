"""What `run` returns."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from scenarios.inputs.plugins import Plugin
from scenarios.studies import verdicts
from scenarios.studies.results import RunTables
from sim.notebook import cell_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(RunTables):
    """A run's tables as DataFrames. `run` returns one, and `Results(folder)` opens a result folder.

    Args:
        folder: One that `run` wrote.

    Attributes:
        summary: A row for each policy, with its cost, saving and violation rate.
        segments, periods, consumers: The same by segment, by period and by consumer.
        leads: The cheapest policy, and its lead over the next.
        thresholds, journeys, frontier: The tables behind those figures of the report. None in a sweep.
        uncertainty, influence, worlds: None unless the scenario has `[uncertain]`.
        run: The content of run.json.
        swept: The swept keys.
        folder: Where the files are, or None.

    Example:
        >>> results = couponsim.run("loyalty", settings={"segments.*.consumers": 100})
        >>> list(results.leads.policy)
        ['optimal']
    """

    @classmethod
    def holding(cls, tables: RunTables) -> Self:
        results = cls.__new__(cls)
        vars(results).update(vars(tables))
        return results

    @property
    def answer(self) -> str:
        """The sentence that the report opens with."""
        return verdicts.answer(self)

    def draw(self, plugins: Iterable[Plugin] = ()) -> dict[str, "Figure"]:
        """The report's figures as matplotlib figures, under the names of their files in figures/.

        Args:
            plugins: For results that were opened from a folder, those of the run.
        """
        from scenarios.reports.context import Run
        from scenarios.reports.run import report_of

        scenario = self.as_run(plugins)
        return report_of(Run(self, scenario, scenario.experiment())).figures()

    def _repr_html_(self) -> str:
        tables = [*verdicts.uncertain_tables(self), verdicts.overview(self)]
        return cell_html([self.answer, *verdicts.cautions(self)], *tables)
