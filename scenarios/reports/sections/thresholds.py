"""How much risk each consumer is worth."""

from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.wording import listed, percent
from sim.experiment.measure import THRESHOLD_BINS
from sim.mechanisms.budget import Budget

_MOST_PICTURES = 4


def section(run: Run) -> Section | None:
    table = run.results.thresholds
    if table is None or table.threshold.isna().all():
        return None
    text = ["A consumer is targeted while the retailer's belief that they are Alerted is at most their threshold."]
    menu = run.experiment.population.menu
    if menu.caps or menu.binding_send_limits or any(isinstance(one, Budget) for one in run.experiment.mechanisms):
        text[0] += " Here offers are rationed, so some consumers below their threshold go without."
    if any(change.told for change in run.experiment.setting.changes):
        text.append("These are the thresholds at the end of the run. An announced change may have moved them.")
    pictures: list[drawing.Picture] = []
    shared = []
    for number, (policy, own) in enumerate(table.groupby("policy", sort=False), 1):
        having = own.dropna()
        if having.empty:
            continue
        if own.threshold.nunique(dropna=False) == 1:
            shared.append(f"“{policy}” uses about {having.threshold.iloc[0]:.2f}")
        elif len(pictures) < _MOST_PICTURES:
            low, high = np.quantile(having.threshold, [0.05, 0.95], weights=having.consumers, method="inverted_cdf")
            caption = f"Thresholds of “{policy}”. Nine in ten lie from {low:.2f} to {high:.2f}."
            if len(having) < len(own):
                without = 1 - having.consumers.sum() / own.consumers.sum()
                caption += f" Another {percent(without)} of consumers have no threshold."
            pictures.append(drawing.Picture(f"thresholds-{number}", caption, partial(_histogram, run, having)))
    if shared:
        text.append(f"For everyone alike, {listed(shared)}.")
    return Section("The spread of thresholds", text, pictures=pictures)


def _histogram(run: Run, table: pd.DataFrame, axes: Axes) -> None:
    table = table.assign(segment=table.segment.where(table.segment.isin(run.segments), "the other segments"))
    names = list(table.segment.unique())
    palette = dict(zip(names, sns.color_palette("mako_r", len(names)), strict=True))
    edges = np.arange(THRESHOLD_BINS + 1) / THRESHOLD_BINS
    edges = edges[(edges > table.threshold.min() - 0.03) & (edges < table.threshold.max() + 0.03)]
    sns.histplot(
        table,
        x="threshold",
        weights="consumers",
        hue="segment",
        palette=palette,
        bins=edges.tolist(),
        multiple="stack",
        element="step",  # one shape for each segment, where bars would be hundreds
        alpha=1,
        linewidth=0,
        legend=False,
        ax=axes,
    )
    axes.set(xlabel="threshold on the belief in Alerted", ylabel="consumers")
    if len(names) > 1:
        drawing.legend(axes, palette)
