"""What happens if the inputs are wrong, and which of them is worth measuring."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import grids

_MOST_INPUTS_DRAWN, _MOST_WORLDS_DRAWN = 4, 256
_SHADES = {"alone": "#0173b2", "with others": "#a6cbe3"}


def section(run: Run) -> Section | None:
    if (table := run.results.uncertainty) is None:
        return None
    text = (
        "Each world is one draw of the uncertain inputs. It is the truth in turn, while the policies stay set up for "
        f"the scenario's own values. Saving is against “{run.baseline}” in the same world. Regret is how much more a "
        "policy costs than the best eligible one in that world. Policies that tie in a world share the win."
    )
    ranked = table.sort_values("regret", kind="stable")
    caption = "Each policy's mean saving, and the range that holds 95% of the worlds."
    picture = drawing.Picture("saving-over-worlds", caption, partial(_ranges, run, ranked), 0.9 + 0.42 * len(ranked))
    return Section("If the inputs are wrong", [text], [grids.worlds_table(run.results)], [picture])


def influence_section(run: Run) -> Section | None:
    influence, worlds = run.results.influence, run.results.worlds
    if influence is None or worlds is None:
        return None
    best = run.results.run["best_on_average"]
    text = (
        f"The saving of “{best}” varies between worlds. The shares are Sobol indices: how much of that variance an "
        "input causes alone, and in all, with others too. The value of knowing is what it would gain, per consumer, to "
        "learn that one input before choosing among these policies. It is 0 where no value would change the choice."
    )
    ranked, pictures = influence.sort_values(["value_of_knowing", "total"], ascending=False), []
    if ranked.total.any():
        caption = f"Each input's share of the variance in the saving of “{best}”."
        pictures.append(drawing.Picture("influence", caption, partial(_indices, run, ranked), 0.8 + 0.62 * len(ranked)))
    for number, key in enumerate(ranked.key[:_MOST_INPUTS_DRAWN], 1):
        draw = partial(_dots, run, worlds[worlds.world < _MOST_WORLDS_DRAWN], key)
        pictures.append(drawing.Picture(f"saving-by-input-{number}", "Each dot is a policy in one world.", draw))
    note = "The sections below describe the scenario's own values."
    table = grids.input_table(run.results)
    return Section("Which inputs matter", [text], [table], pictures, [note])


def _ranges(run: Run, ranked: pd.DataFrame, axes: Axes) -> None:
    rows, colours = range(len(ranked)), [run.colours[policy] for policy in ranked.policy]
    axes.axvline(0, color=drawing.GREY, linewidth=1)
    axes.hlines(rows, ranked.saving_low, ranked.saving_high, color=colours, linewidth=7, alpha=0.45)
    axes.scatter(ranked.saving, rows, color=colours, s=60, zorder=3)
    axes.set_xlabel("saving per consumer")
    drawing.name_rows(axes, [run.names[policy] for policy in ranked.policy])


def _indices(run: Run, ranked: pd.DataFrame, axes: Axes) -> None:
    rows = np.arange(len(ranked))
    axes.barh(rows, ranked.total, height=0.6, color=_SHADES["with others"])
    axes.barh(rows, ranked.first_order, height=0.6, color=_SHADES["alone"])
    axes.set_yticks(rows, [drawing.axis_title(run.words(key), 28) for key in ranked.key], fontsize=8.5)
    axes.invert_yaxis()
    axes.set_xlabel("share of the variance")
    drawing.in_percent(axes.xaxis)
    drawing.legend(axes, _SHADES)


def _dots(run: Run, worlds: pd.DataFrame, key: str, axes: Axes) -> None:
    drawing.dots(axes, worlds, key, "saving", run.colours, size=3.2)
    axes.set(xlabel=drawing.axis_title(run.words(key)), ylabel="saving per consumer")
    drawing.legend(axes, run.legend)
