"""What `run` returns."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from scenarios.inputs.plugins import Plugin
from scenarios.studies import cautions, grids, verdicts
from scenarios.studies.results import RunTables
from sim.errors import InputError, check_choice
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
        leads: The cheapest policy that a retailer could run within any limit, and its lead over the next such.
        metrics: The mean of each of the scenario's metrics, also by segment. None if it has none.
        tuning, tuning_curves: The values that tuning chose, and the cost around them. None if nothing was tuned.
        effects: What delay, leaving, arriving, changes, seasons and a budget each add to the cost. None without any.
        by_friends, spread: Results by number of friends, and alerts among a few consumers. None without a network.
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

    def compare(self, a: str, b: str, metric: str = "cost") -> "pd.Series[Any] | pd.DataFrame":
        """Policy `a`'s mean less policy `b`'s, for the same consumers with the same luck, and a 95% interval.

        Args:
            a, b: The names of two policies.
            metric: "cost", "violation_rate", "targeted_share", or the name of one of the scenario's metrics.

        Returns:
            `difference`, `low` and `high`: as a Series or, for a sweep, as a DataFrame with a row for each point.
        """
        for policy in (a, b):
            check_choice(policy, self.summary.policy.unique(), "policy")
        if a == b:
            raise InputError("a policy does not differ from itself. Name two.")
        table = self.comparisons
        table = table[table.metric == check_choice(metric, table.metric.unique(), "metric")]
        forwards = table[(table.policy == a) & (table.other == b)]
        backwards = table[(table.policy == b) & (table.other == a)]
        # Adding to 0 keeps a difference of nothing from becoming -0.
        turned = backwards.assign(difference=0 - backwards.difference, low=0 - backwards.high, high=0 - backwards.low)
        found = pd.concat([forwards, turned]).sort_index()[[*self.swept, "difference", "low", "high"]]
        return found.reset_index(drop=True) if self.swept else found.iloc[0].rename(metric)

    def draw(self, plugins: Iterable[Plugin] = ()) -> dict[str, "Figure"]:
        """The report's figures as matplotlib figures, under the names of their files in figures/.

        Args:
            plugins: For results that were opened from a folder, those of the run.
        """
        from scenarios.reports.context import Run
        from scenarios.reports.run import report_of

        scenario = self.as_run(plugins)
        return report_of(Run(self, scenario, self.recalled(scenario.experiment()))).figures()

    def _repr_html_(self) -> str:
        tables = [*grids.uncertain_tables(self), grids.overview(self), *grids.metric_tables(self)]
        return cell_html([self.answer, *cautions.cautions(self), *cautions.method_notes(self)], *tables)
