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
from matplotlib.patches import Patch

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import cautions, grids, wins
from scenarios.studies.eligibility import marked
from scenarios.wording import amount, cell, listed
from sim.arrays import Floats, Integers

_MOST_MAPS = 6
# Pale, so that none is taken for a policy. The marks tell them apart without colour.
_UNWON = {wins.NO_SAVING: ("#f3f4f6", ""), wins.TIED: ("#d9dee6", "_"), wins.TOO_CLOSE: ("#f5ecd0", ".")}


def section(run: Run) -> Section:
    pictures = []
    for number, (pair, leads, held) in enumerate(_planes(run, wins.outcomes(run.results)), 1):
        if leads.policy.nunique() > 1 or leads.outcome.nunique() > 1:  # a map of one colour says nothing
            caption = f"The policy that wins each point. In pale cells none has a lead beyond the noise.{held}"
            pictures.append(
                drawing.Picture(f"best-policy-{number}", caption, partial(_winners, run, leads, *pair), 3.8)
            )
    text = (
        "Cost is what one consumer costs over the whole run, after any discounting. The lead is how much "
        "more the runner-up costs, for the same consumers with the same luck. A policy wins a point only if its "
        "lead there is beyond the noise."
    )
    notes = [
        "leads.csv has the cheapest policy and its lead at every point, however small.",
        *cautions.method_notes(run.results),
    ]
    return Section("Where each policy wins", [text], [run.in_words(grids.overview(run.results))], pictures, notes)


def saving_section(run: Run) -> Section | None:
    maps = []
    for number, (pair, summary, held) in enumerate(_planes(run, run.results.summary), 1):
        policies = summary.groupby("policy", sort=False).saving
        ranges = (policies.max() - policies.min()).sort_values(ascending=False, kind="stable")
        moving = ranges.index[ranges > 1e-9 * summary.cost.abs().max()]
        for policy in moving[: max(_MOST_MAPS // math.comb(len(run.varied), 2), 1)]:
            caption = f"What “{run.names[policy]}” saves per consumer against “{run.baseline}”. Red is a loss.{held}"
            name = f"saving-map-{number}-{list(run.colours).index(policy) + 1}"
            maps.append((name, caption, summary[summary.policy == policy], pair))
    if not maps:
        return None
    # White is no saving, and the colours span only the sides that there are.
    savings = pd.concat([own.saving for _, _, own, _ in maps])
    scale = (min(savings.min(), 0), max(savings.max(), 0))
    pictures = [
        drawing.Picture(name, caption, partial(_savings, run, own, scale, *pair), 4.2)
        for name, caption, own, pair in maps
    ]
    text = ["The maps share one scale of colours."] if len(maps) > 1 else []
    return Section("How much each policy saves", text, pictures=pictures)


def _planes(run: Run, table: pd.DataFrame) -> Iterator[tuple[tuple[str, str], pd.DataFrame, str]]:
    """For each pair of swept keys: the rows at which the others have their middle values, and a sentence on that."""
    for pair in itertools.islice(itertools.combinations(run.varied, 2), _MOST_MAPS):
        middles = {key: table[key].unique()[table[key].nunique() // 2] for key in run.varied if key not in pair}
        held = listed([f"the {run.words(key)} is {cell(value)}" for key, value in middles.items()])
        rows = table[(table[list(middles)] == pd.Series(middles, dtype=object)).all(axis=1)]
        yield pair, rows, f" Here {held}." if held else ""


def _savings(run: Run, summary: pd.DataFrame, scale: tuple[float, float], across: str, up: str, axes: Axes) -> None:
    grid, _, _ = _gridded(summary, summary.saving, across, up)
    has_room = grid.shape[1] <= 9 and grid.shape[0] <= 14
    low, high = scale
    reach = max(-low, high)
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


def _winners(run: Run, points: pd.DataFrame, across: str, up: str, axes: Axes) -> None:
    has_a_leader = ~points.outcome.isin(_UNWON)
    kind, kinds = pd.factorize(pd.MultiIndex.from_arrays([points.outcome, points.policy.where(has_a_leader, "")]))
    grid, column, row = _gridded(points, kind, across, up)
    looks = [_look(run, points[kind == number]) for number in range(len(kinds))]
    shades = ListedColormap([colour for _, colour, _ in looks])
    lines = 0.5 if max(grid.shape) <= 40 else 0
    sns.heatmap(grid, cmap=shades, vmin=-0.5, vmax=len(looks) - 0.5, cbar=False, linewidths=lines, ax=axes)
    size = min(80 / max(grid.shape), 6)
    keys = []
    for number, (name, colour, mark) in enumerate(looks):
        style: dict[str, Any] = {"marker": mark, "color": drawing.INK, "linestyle": "", "markeredgewidth": 0.7}
        axes.plot(column[kind == number] + 0.5, row[kind == number] + 0.5, markersize=size, **style)
        keys.append(((Patch(facecolor=colour, edgecolor="#c5ccd6"), Line2D([], [], markersize=5, **style)), name))
    _name_axes(run, points, across, up, axes)
    drawing.legend(axes, {}, keys)


def _look(run: Run, points: pd.DataFrame) -> tuple[str, Any, str]:
    """The name, colour and mark of points that have one outcome, and one leader if any."""
    outcome = points.outcome.iloc[0]
    if outcome in _UNWON:
        return outcome, *_UNWON[outcome]
    policy = points.policy.iloc[0]
    # A policy is marked only for the points that it wins.
    name = drawing.label(marked(policy, points.is_yardstick.mean(), points.breaks_limit.mean()))
    if outcome == wins.WON:
        return name, run.colours[policy], ""
    return f"{name}, with no interval", 0.65 + 0.35 * np.array(run.colours[policy]), "."
