"""For a sweep: which policy is cheapest where, and how much each saves there."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import cautions, grids
from scenarios.studies.eligibility import marked, with_standing
from scenarios.wording import amount, cell, listed
from sim.arrays import Floats, Integers

_MOST_MAPS = 6


def section(run: Run) -> Section:
    pictures = []
    for number, (pair, leads, held) in enumerate(_planes(run, run.results.leads), 1):
        if leads.policy.nunique() > 1:  # a map of one colour says nothing
            caption = f"The best policy at each point. In pale, dotted cells it has no lead beyond the noise.{held}"
            pictures.append(
                drawing.Picture(f"best-policy-{number}", caption, partial(_winners, run, leads, *pair), 3.8)
            )
    text = (
        "Cost is what one consumer costs over the whole run, after any discounting. The lead is how much "
        "more the runner-up costs, for the same consumers with the same luck."
    )
    notes = ["leads.csv has the winner and its lead at every point.", *cautions.method_notes(run.results)]
    return Section("Where each policy wins", [text], [run.in_words(grids.overview(run.results))], pictures, notes)


def saving_section(run: Run) -> Section | None:
    pictures = []
    for number, (pair, summary, held) in enumerate(_planes(run, run.results.summary), 1):
        policies = summary.groupby("policy", sort=False).saving
        ranges = (policies.max() - policies.min()).sort_values(ascending=False, kind="stable")
        moving = ranges.index[ranges > 1e-9 * summary.cost.abs().max()]
        for policy in moving[: max(_MOST_MAPS // math.comb(len(run.varied), 2), 1)]:
            draw = partial(_savings, run, summary[summary.policy == policy], *pair)
            caption = f"What “{run.names[policy]}” saves per consumer against “{run.baseline}”. Red is a loss.{held}"
            name = f"saving-map-{number}-{list(run.colours).index(policy) + 1}"
            pictures.append(drawing.Picture(name, caption, draw, 4.2))
    return Section("How much each policy saves", pictures=pictures) if pictures else None


def _planes(run: Run, table: pd.DataFrame) -> Iterator[tuple[tuple[str, str], pd.DataFrame, str]]:
    """For each pair of swept keys: the rows at which the others have their middle values, and a sentence on that."""
    for pair in itertools.islice(itertools.combinations(run.varied, 2), _MOST_MAPS):
        middles = {key: table[key].unique()[table[key].nunique() // 2] for key in run.varied if key not in pair}
        held = listed([f"the {run.words(key)} is {cell(value)}" for key, value in middles.items()])
        rows = table[(table[list(middles)] == pd.Series(middles, dtype=object)).all(axis=1)]
        yield pair, rows, f" Here {held}." if held else ""


def _savings(run: Run, summary: pd.DataFrame, across: str, up: str, axes: Axes) -> None:
    grid, _, _ = _gridded(summary, summary.saving, across, up)
    reach, has_room = summary.saving.abs().max(), grid.shape[1] <= 9 and grid.shape[0] <= 14
    # White is no saving, and the colours span only the sides that there are.
    low, high = min(summary.saving.min(), 0), max(summary.saving.max(), 0)
    shades = ListedColormap(sns.color_palette("RdBu", as_cmap=True)(0.5 + 0.45 * np.linspace(low, high, 256) / reach))
    digits = max(run.places - 1 - (reach >= 100), 0)
    texts = np.vectorize(lambda value: amount(value, digits))(grid) if has_room else False
    bar = {"label": "saving per consumer"}
    sns.heatmap(
        grid, cmap=shades, vmin=low, vmax=high, annot=texts, fmt="", annot_kws={"size": 8}, cbar_kws=bar, ax=axes
    )
    _name_axes(run, summary, across, up, axes)


def _positions(column: pd.Series) -> tuple[Any, Any]:
    return pd.factorize(column, sort=pd.api.types.is_numeric_dtype(column))


def _gridded(table: pd.DataFrame, values: Any, across: str, up: str) -> tuple[Floats, Integers, Integers]:
    """The values in a grid, and each one's column and row."""
    (column, columns), (row, rows) = _positions(table[across]), _positions(table[up])
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[row, column] = values
    return grid, column, row


def _name_axes(run: Run, table: pd.DataFrame, across: str, up: str, axes: Axes) -> None:
    axes.invert_yaxis()
    drawing.name_ticks(axes.xaxis, list(_positions(table[across])[1]), offset=0.5)
    drawing.name_ticks(axes.yaxis, list(_positions(table[up])[1]), offset=0.5)
    axes.set(xlabel=drawing.axis_title(run.words(across)), ylabel=drawing.axis_title(run.words(up), 40))


def _winners(run: Run, leads: pd.DataFrame, across: str, up: str, axes: Axes) -> None:
    winner, winners = pd.factorize(leads.policy)
    # A policy is marked only for the points that it wins.
    won = leads.merge(with_standing(run.results.summary, run.results.swept), on=[*run.results.swept, "policy"])
    shares = won.groupby("policy")[["is_yardstick", "breaks_limit"]].mean()
    palette = {marked(name, *shares.loc[name]): run.colours[name] for name in winners}
    unclear = ~(leads.lead_low > 0).to_numpy()
    grid, column, row = _gridded(leads, winner + len(winners) * unclear, across, up)
    shades = [*palette.values(), *(0.65 + 0.35 * np.array(colour) for colour in palette.values())]
    lines = 0.5 if max(grid.shape) <= 40 else 0
    sns.heatmap(
        grid, cmap=ListedColormap(shades), vmin=-0.5, vmax=len(shades) - 0.5, cbar=False, linewidths=lines, ax=axes
    )
    size = min(40 / max(grid.shape), 3.5)
    axes.plot(column[unclear] + 0.5, row[unclear] + 0.5, "o", color=drawing.INK, markersize=size, markeredgewidth=0)
    _name_axes(run, leads, across, up, axes)
    dot = Line2D([], [], color=drawing.INK, marker="o", markersize=3.5, linestyle="")
    drawing.legend(axes, palette, [(dot, "no clear lead")] if unclear.any() else [])
