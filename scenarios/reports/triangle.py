"""The belief triangle: the best offer at every belief over three states."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from policies.solution import best_offers
from scenarios.reports import drawing
from sim.consumers.population import Population
from sim.horizon import Horizon

_STEPS = 200
_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])


def regions(population: Population, segment: int, horizon: Horizon) -> pd.DataFrame:
    """A row for each belief on a grid: the chance of each state, and the best offer to the mean chain."""
    grid = np.array([(_STEPS - b - c, b, c) for b in range(_STEPS + 1) for c in range(_STEPS + 1 - b)]) / _STEPS
    offers = best_offers(population, segment, horizon, grid.T)
    table = pd.DataFrame(grid, columns=[f"p_{state}" for state in population.states])
    return table.assign(offer=np.array(population.menu.names)[offers])


def draw(table: pd.DataFrame, states: Sequence[str], offers: Sequence[str], axes: Axes) -> None:
    shades: list[Any] = ["#e3e7ed", *sns.color_palette("Blues", len(offers))[1:]]
    x, y = (table.iloc[:, :3].to_numpy() @ _CORNERS).T
    for offer, shade in zip(offers, shades, strict=True):
        if (table.offer == offer).any():
            axes.tricontourf(x, y, (table.offer == offer) * 1.0, levels=[0.45, 2], colors=[shade])
    for share in (0.25, 0.5, 0.75):
        for corner in range(3):
            ends = share * _CORNERS[corner] + (1 - share) * np.delete(_CORNERS, corner, axis=0)
            axes.plot(*ends.T, color="white", linewidth=0.7)
    axes.fill(*_CORNERS.T, fill=False, edgecolor=drawing.INK, linewidth=1)
    for state, corner, lift in zip(states, _CORNERS, (-13, -13, 5), strict=True):
        axes.annotate(drawing.label(state, 18), corner, (0, lift), textcoords="offset points", ha="center")
    axes.set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.08, 0.94))
    axes.set_axis_off()
    keys = [(Patch(color=shade), drawing.label(offer)) for offer, shade in zip(offers, shades, strict=True)]
    drawing.legend(axes, {}, keys)
