"""For a sweep: which policy is cheapest where."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import verdicts
from scenarios.wording import cell, listed

_MOST_MAPS = 6


def section(run: Run) -> Section:
    leads, pictures = run.results.leads, []
    for number, pair in enumerate(itertools.islice(itertools.combinations(run.varied, 2), _MOST_MAPS), 1):
        middles = {key: leads[key].unique()[leads[key].nunique() // 2] for key in run.varied if key not in pair}
        shown = leads[(leads[list(middles)] == pd.Series(middles, dtype=object)).all(axis=1)]
        held = listed([f"{key} is {cell(value)}" for key, value in middles.items()])
        caption = "The cheapest policy at each point. Pale, dotted cells are ties, or leads within the noise."
        caption += f" Here {held}." if held else ""
        pictures.append(drawing.picture(f"best-policy-{number}", caption, partial(_map, run, shown, *pair), 3.8))
    text = (
        "Cost is what one consumer costs over the whole run, after any discounting. The lead is how much "
        "more the runner-up costs, for the same consumers with the same luck."
    )
    note = "leads.csv has the winner and its lead at every point."
    return Section("Where each policy wins", [text], [verdicts.overview(run.results)], pictures, [note])


def _map(run: Run, leads: pd.DataFrame, across: str, up: str, axes: Axes) -> None:
    (column, columns), (row, rows) = (
        pd.factorize(leads[key], sort=pd.api.types.is_numeric_dtype(leads[key])) for key in (across, up)
    )
    winner, winners = pd.factorize(leads.policy)
    palette, unclear = {name: run.colours[name] for name in winners}, ~(leads.lead_low > 0).to_numpy()
    grid = np.zeros((len(rows), len(columns)))
    grid[row, column] = winner + len(winners) * unclear
    shades = [*palette.values(), *(0.65 + 0.35 * np.array(colour) for colour in palette.values())]
    lines = 0.5 if max(grid.shape) <= 40 else 0
    sns.heatmap(
        grid, cmap=ListedColormap(shades), vmin=-0.5, vmax=len(shades) - 0.5, cbar=False, linewidths=lines, ax=axes
    )
    size = min(40 / max(grid.shape), 3.5)
    axes.plot(column[unclear] + 0.5, row[unclear] + 0.5, "o", color=drawing.INK, markersize=size, markeredgewidth=0)
    axes.invert_yaxis()
    drawing.name_ticks(axes.xaxis, list(columns), offset=0.5)
    drawing.name_ticks(axes.yaxis, list(rows), offset=0.5)
    axes.set(xlabel=drawing.axis_title(across), ylabel=drawing.axis_title(up))
    dot = Line2D([], [], color=drawing.INK, marker="o", markersize=3.5, linestyle="")
    drawing.legend(axes, palette, [(dot, "within the noise")] if unclear.any() else [])
