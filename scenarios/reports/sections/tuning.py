"""The values that tuning chose, and the cost around them."""

from functools import partial

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import tuning
from scenarios.wording import amount, cell

_MOST_PICTURES = 12
_MOST_CURVES = 8
_SHARE_IN_VIEW = 0.75  # of the values that were tried, at least


def section(run: Run) -> Section | None:
    chosen = run.results.tuning
    curves = run.results.tuning_curves
    if chosen is None or curves is None:
        return None
    text = (
        "Each value was tried with the same luck, and the cheapest was chosen. The results elsewhere have other luck, "
        "so the search does not flatter them, and their costs differ a little from those drawn here."
    )
    pictures: list[drawing.Picture] = []
    for (policy, option), own in list(curves.groupby(["policy", "option"], sort=False))[:_MOST_PICTURES]:
        values = chosen[(chosen.policy == policy) & (chosen.option == option)]
        caption = (
            f"The cost of “{policy}” along its “{option}”, with any other options as chosen. A ring marks the choice."
        )
        shown = values.iloc[:: -(-len(values) // _MOST_CURVES)]  # a few that are spread over a long sweep
        drawn = own.merge(shown[run.results.swept]) if run.results.swept else own
        if view := _view(drawn, run.results.swept):
            top = amount(view[1], run.places)
            caption += f" Costs above {top} run off the top, and reach {amount(drawn.cost.max(), run.places)}."
        draw = partial(_draw, run, drawn, shown, view)
        pictures.append(drawing.Picture(f"tuning-{len(pictures) + 1}", caption, draw))
    tables = [run.in_words(grid) for grid in tuning.chosen_tables(run.results)]
    notes = ["tuning.csv has the chosen values, and tuning_curves.csv the costs that are drawn."]
    return Section("Tuning", [text], tables, pictures, notes)


def _view(curves: pd.DataFrame, swept: list[str]) -> tuple[float, float] | None:
    """The costs to show, if a few very bad values would flatten the part that matters."""
    top = curves.cost.quantile(_SHARE_IN_VIEW)
    lowest = curves.groupby(swept).cost.min() if swept else curves.cost.nsmallest(1)
    if (height := max(top, lowest.max()) - lowest.min()) > 0 and lowest.min() + 2 * height < curves.cost.max():
        return lowest.min() - 0.1 * height, lowest.min() + 2 * height
    return None


def _draw(run: Run, curves: pd.DataFrame, chosen: pd.DataFrame, view: tuple[float, float] | None, axes: Axes) -> None:
    """A curve for each row of `chosen`."""
    swept = run.results.swept
    shown = chosen.to_dict("records")
    shades = sns.color_palette("crest", len(shown)) if swept else [run.colours[curves.policy.iloc[0]]]
    palette = {}
    for row, colour in zip(shown, shades, strict=True):
        own = curves[(curves[swept] == [row[key] for key in swept]).all(axis=1)]
        best = own[own.value == row["value"]]
        axes.plot(own.value, own.cost, color=colour, marker="o", markersize=3)
        axes.plot(best.value, best.cost, "o", markersize=10, markerfacecolor="none", color=drawing.INK)
        palette[", ".join(cell(row[key]) for key in run.varied)] = colour
    axes.set(xlabel=drawing.axis_title(curves.option.iloc[0]), ylabel="cost per consumer")
    if view:
        axes.set_ylim(view)
    if not (curves.value % 1).any():
        axes.locator_params("x", integer=True)
    if run.varied:
        drawing.legend(axes, palette, title=drawing.axis_title(", ".join(map(run.words, run.varied))))
