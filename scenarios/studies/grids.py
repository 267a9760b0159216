"""A run's results as the tables that people read, in the terminal, a notebook or a report."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from scenarios.inputs.key_names import in_words
from scenarios.studies import wins
from scenarios.studies.eligibility import marked, marked_names, with_standing
from scenarios.studies.results import RunTables
from scenarios.wording import Grid, amount, cell, decimals, percent, span

_MOST_POINTS_LISTED = 25
_METRICS_IN_A_TABLE = 2  # more would not fit across a page


def places(summary: pd.DataFrame) -> int:
    """Decimals enough for the costs, and to tell the ends of the widest interval of a saving apart."""
    widest = (summary.saving_high - summary.saving_low).max() if "saving_high" in summary else 0
    usual = decimals(summary.cost)
    return min(max(usual, decimals([widest]) - 2), usual + 2) if widest > 1e-9 else usual


def overview(results: RunTables) -> Grid:
    if not results.swept:
        return ranking_table(results.summary)
    return lead_table(results) if len(results.leads) <= _MOST_POINTS_LISTED else wins_table(results)


def ranking_table(summary: pd.DataFrame) -> Grid:
    digits = places(summary)
    headings = ["policy", "cost", "95% interval", "exact", "saving", "95% interval", "targeted", "violations", "price"]
    names = marked_names(summary)
    records: list[Any] = list(summary.sort_values("cost", kind="stable").itertuples())
    rows = [
        [
            names[row.policy],
            amount(row.cost, digits),
            span(row.cost_low, row.cost_high, digits),
            amount(row.exact_cost, digits),
            amount(row.saving, digits),
            span(row.saving_low, row.saving_high, digits) if row.saving_low or row.saving_high else "",
            percent(row.targeted_share),
            percent(row.violation_rate),
            amount(getattr(row, "violation_price", math.nan), digits),
        ]
        for row in records
    ]
    filled = [number for number in range(len(headings)) if any(row[number] for row in rows)]
    return [headings[n] for n in filled], [[row[n] for n in filled] for row in rows], 1


def lead_table(results: RunTables) -> Grid:
    digits = places(results.summary)
    summary = with_standing(results.summary, results.swept)
    leads = wins.outcomes(results)
    rows = [
        [
            *(cell(row[key]) for key in results.swept),
            marked(row["policy"], row["is_yardstick"], row["breaks_limit"]),
            marked(row["runner_up"], row["is_yardstick"], row["breaks_limit"]) if has_rival else "",
            amount(row["cost"], digits),
            amount(row["lead"], digits) if has_rival else "",
            span(row["lead_low"], row["lead_high"], digits) if has_rival else "",
        ]
        for row, has_rival in zip(leads.to_dict("records"), leads.policy != leads.runner_up, strict=True)
    ]
    winner = "cheapest" if summary.is_eligible.all() else "best"
    return ([*results.swept, winner, "runner-up", "cost", "lead", "95% interval"], rows, len(results.swept) + 2)


def wins_table(results: RunTables) -> Grid:
    """The points that nobody wins have rows of their own, so that the column adds up."""
    points = wins.outcomes(results)
    is_won = points.outcome == wins.WON
    digits = places(results.summary)
    names = marked_names(results.summary, results.swept)
    rows = [
        [
            names[str(policy)],
            f"{(is_won & (points.policy == policy)).sum():,}",
            span(own.cost.min(), own.cost.max(), digits),
            span(own.saving.min(), own.saving.max(), digits),
        ]
        for policy, own in results.summary.groupby("policy", sort=False)
    ]
    rows += [
        [f"({outcome})", f"{count:,}", "", ""] for outcome, count in points.outcome[~is_won].value_counts().items()
    ]
    return ["policy", "points won", "range of cost", "range of saving"], rows, 1


def trade_tables(results: RunTables) -> list[Grid]:
    """For a short sweep: each policy's saving and violations at every point."""
    summary = results.summary
    digits = places(results.summary)
    policies = [
        name for name, own in summary.groupby("policy", sort=False) if own[["saving", "violation_rate"]].any(axis=None)
    ]
    if not results.swept or len(results.leads) > _MOST_POINTS_LISTED or not 0 < len(policies) <= 4:
        return []
    rows = []
    for point, own in summary.groupby(results.swept, sort=False):
        table = own.set_index("policy").reindex(policies)
        pairs = zip(table.saving, table.violation_rate, strict=True)
        rows.append(
            [*map(cell, point), *(text for saving, rate in pairs for text in (amount(saving, digits), percent(rate)))]
        )
    names = marked_names(summary, results.swept, limits=False)
    headings = [f"{names[str(policy)]} {measure}" for policy in policies for measure in ("saving", "violations")]
    return [([*results.swept, *headings], rows, len(results.swept))]


def metric_tables(results: RunTables) -> list[Grid]:
    """For the whole population, unless a sweep is too long to list."""
    if results.metrics is None or len(results.leads) > _MOST_POINTS_LISTED:
        return []
    overall = results.metrics[results.metrics.segment.isna()]
    if not results.swept:
        return tables_of_metrics(overall, ["policy"])
    return [_metric_along_a_sweep(own, results.swept) for _, own in overall.groupby("metric", sort=False)]


def _metric_along_a_sweep(metric: pd.DataFrame, swept: list[str]) -> Grid:
    """A row for each point, and a column of means for each policy."""
    name = metric.metric.iloc[0]
    policies = list(metric.policy.unique())
    digits = decimals(metric["mean"])
    rows = []
    for point, own in metric.groupby(swept, sort=False):
        means = dict(zip(own.policy, own["mean"], strict=True))
        rows.append([*map(cell, point), name, *(amount(means.get(policy, math.nan), digits) for policy in policies)])
    return [*swept, "metric", *policies], rows, len(swept) + 1


def tables_of_metrics(metrics: pd.DataFrame, labels: Sequence[str]) -> list[Grid]:
    number = pd.factorize(metrics.metric)[0] // _METRICS_IN_A_TABLE
    return [_metric_table(own, labels) for _, own in metrics.groupby(number)]


def _metric_table(metrics: pd.DataFrame, labels: Sequence[str]) -> Grid:
    """Each metric's mean and interval. There is a row for each combination of the columns `labels`."""
    digits = {name: decimals(own["mean"]) for name, own in metrics.groupby("metric", sort=False)}
    rows = []
    for names, own in metrics.groupby(list(labels), sort=False):
        rows.append([cell(name) for name in names])
        by_name = own.set_index("metric").reindex(list(digits))
        for decimals_shown, one in zip(digits.values(), by_name.to_dict("records"), strict=True):
            rows[-1] += [amount(one["mean"], decimals_shown), span(one["low"], one["high"], decimals_shown)]
    return [*labels, *(heading for name in digits for heading in (str(name), "95% interval"))], rows, len(labels)


def uncertain_tables(results: RunTables) -> list[Grid]:
    if results.uncertainty is None:
        return []
    return [worlds_table(results), input_table(results)]


def worlds_table(results: RunTables) -> Grid:
    assert results.uncertainty is not None
    digits = places(results.summary)
    names = marked_names(results.summary)
    records: list[Any] = list(results.uncertainty.sort_values("regret", kind="stable").itertuples())
    rows = [
        [
            names[row.policy],
            amount(row.saving, digits),
            span(row.saving_low, row.saving_high, digits) if row.saving_low or row.saving_high else "",
            percent(row.chance_best),
            amount(row.regret, digits),
        ]
        for row in records
    ]
    return ["policy", "mean saving", "95% of worlds", "chance of being best", "mean regret"], rows, 1


def input_table(results: RunTables) -> Grid:
    assert results.influence is not None
    digits = places(results.summary)
    records: list[Any] = list(
        results.influence.sort_values(["value_of_knowing", "total"], ascending=False).itertuples()
    )
    rows = [
        [
            in_words(row.key, results.run["scenario"]),
            percent(row.first_order, 0),
            percent(row.total, 0),
            amount(row.value_of_knowing, digits + 1),
        ]
        for row in records
    ]
    whose = f"variance of the saving of “{results.run['best_on_average']}”"
    return ["uncertain input", f"{whose}: alone", "in all", "value of knowing"], rows, 1
