"""A run on a network: violations by number of friends, and alerts as they spread."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.wording import amount, cell, listed
from sim.arrays import Floats
from sim.consumers.population import Population
from sim.experiment.among_friends import neighbourhood
from sim.mechanisms.word_of_mouth import ALERTS

_PERIODS = (0, 1, 2, 3, 7, 11)
_ACROSS = 3
_PANEL = 2.8  # a layout runs from -1 to 1
_CALM = "#d5dae2"
_ALERTED = "#f0b95a"
_LINK = "#e3e7ed"


def section(run: Run) -> Section | None:
    results = run.results
    if results.by_friends is None:
        return None
    sweep = run.scenario.sweep
    cells = {key: results.leads[key].iloc[sweep.middle_point] for key in results.swept}
    if (by_friends := _at(results.by_friends, cells)).empty:
        return None
    text = []
    if run.varied:
        where = listed([f"the {run.words(key)} is {cell(cells[key])}" for key in run.varied])
        text.append(f"This is the middle point of the sweep, where {where}.")
    caption = "Violations by number of friends, with 95% intervals."
    pictures = [drawing.Picture("violations-by-friends", caption, partial(_by_friends, run, by_friends))]
    if results.spread is not None and results.metrics is not None:
        text += _alerts(_at(results.metrics, cells))
        population = (run.scenario.experiment(sweep.middle_point) if cells else run.experiment).population
        for number, policy in enumerate(_to_show(run, _at(results.summary, cells)), 1):
            caption = (
                f"Alerts among a few friends under “{policy}”, in the first replication. A red line joins a violated "
                "consumer to a friend who is Alerted by a story in that period. Friends further off are not drawn."
            )
            draw = partial(_spread, population, results.spread[results.spread.policy == policy])
            pictures.insert(number - 1, drawing.Picture(f"spread-{number}", caption, draw, 3.7))
    return Section("Among friends", text, pictures=pictures, notes=["by_friends.csv has the figures, and the costs."])


def _at(table: pd.DataFrame, cells: dict[str, Any]) -> pd.DataFrame:
    return table[(table[list(cells)] == list(cells.values())).all(axis=1)]


def _alerts(metrics: pd.DataFrame) -> list[str]:
    own = metrics[(metrics.metric == ALERTS) & metrics.segment.isna()]
    parts = [f"{amount(mean)} under “{policy}”" for policy, mean in zip(own.policy, own["mean"], strict=True)]
    return [f"The alerts that word of mouth caused, per consumer over the run: {listed(parts)}."]


def _to_show(run: Run, summary: pd.DataFrame) -> list[str]:
    """The paper's optimum or else the policy with the most violations, and then the cheapest that has any."""
    violating = summary[summary.violation_rate > 0]
    if violating.empty:
        return []
    deaf = violating[violating.policy.isin(run.results.run["deaf_to_word_of_mouth"])]
    first = (violating if deaf.empty else deaf).sort_values("violation_rate").policy.iloc[-1]
    return list(dict.fromkeys([first, violating.sort_values("cost").policy.iloc[0]]))


def _by_friends(run: Run, table: pd.DataFrame, axes: Axes) -> None:
    for policy, own in table.groupby("policy", sort=False):
        places = np.arange(len(own))
        errors = [own.violation_rate - own.violation_rate_low, own.violation_rate_high - own.violation_rate]
        axes.errorbar(places, own.violation_rate, np.abs(errors), color=run.colours[policy], marker="o", markersize=4)
    groups = table.drop_duplicates("fewest_friends")
    ends = zip(groups.fewest_friends, groups.most_friends, strict=True)
    drawing.name_ticks(axes.xaxis, [f"{low}" if low == high else f"{low}–{high}" for low, high in ends])
    axes.set(xlabel="number of friends", ylabel="violations, as a share of offers")
    drawing.in_percent(axes.yaxis)
    drawing.legend(axes, {policy: run.colours[policy] for policy in table.policy})


def _spread(population: Population, table: pd.DataFrame, axes: Axes) -> None:
    rows = neighbourhood(population)
    friends = population.friends[rows][:, rows]
    ends = np.transpose(friends.nonzero())
    places = _layout(friends)
    periods = [period for period in _PERIODS if period <= table.period.max()]
    for number, period in enumerate(periods):
        now = table[table.period == period]
        alerted, violated, told = (now[name].to_numpy(bool) for name in ("alerted", "violated", "told"))
        centre = _PANEL * np.array([number % _ACROSS, -1.1 * (number // _ACROSS)])
        at = places + centre
        stories = ends[violated[ends[:, 0]] & told[ends[:, 1]]]
        axes.add_collection(LineCollection(list(at[ends]), colors=_LINK, linewidths=0.5, zorder=1))
        axes.add_collection(LineCollection(list(at[stories]), colors=drawing.ALERT, linewidths=1.1, zorder=2))
        fill = np.where(violated, drawing.ALERT, np.where(alerted, _ALERTED, _CALM))
        rims = np.where(told, drawing.INK, "white").tolist()
        axes.scatter(at[:, 0], at[:, 1], s=20, c=fill, edgecolors=rims, linewidths=0.7, zorder=3)
        axes.text(centre[0], centre[1] + 1.2, f"period {period}", ha="center", fontsize=9)
    axes.set_axis_off()
    looks = {"Normal": (_CALM, _CALM), "Alerted": (_ALERTED, _ALERTED), "violated": (drawing.ALERT, drawing.ALERT)}
    looks["Alerted by a story"] = (_CALM, drawing.INK)
    dots = [(Line2D([], [], ls="", marker="o", mfc=fill, mec=edge), name) for name, (fill, edge) in looks.items()]
    drawing.legend(axes, {}, dots)


def _layout(friends: Any) -> Floats:
    """Consumer × coordinate, each from -1 to 1. Groups that do not know each other get a square each."""
    import networkx as nx

    graph = nx.from_scipy_sparse_array(friends)
    groups = list(nx.connected_components(graph))
    across = math.ceil(math.sqrt(len(groups)))
    places = np.zeros((len(graph), 2))
    for number, members in enumerate(groups):
        for member, place in nx.kamada_kawai_layout(graph.subgraph(members), scale=0.3).items():
            places[member] = place + divmod(number, across)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    return np.asarray(places / np.maximum(np.abs(places).max(axis=0), 1e-9))
