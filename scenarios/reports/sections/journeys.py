"""A few customers, period by period."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.sections.over_time import scare_periods
from scenarios.wording import counted

_BELIEF = "#0173b2"


def section(run: Run) -> Section | None:
    table = run.results.journeys
    if table is None:
        return None
    believers = set(table.dropna(subset="belief").policy)
    ranked = [run.best, *run.results.summary.sort_values("cost").policy]
    policy = next((policy for policy in ranked if policy in believers), run.best)
    customers = table[table.policy == policy].groupby("customer", sort=False)
    pictures = [picture(run, f"journey-{number}", steps) for number, (_, steps) in enumerate(customers, 1)]
    text = (
        f"How “{policy}” treats a few customers. The shading is their true state, which the retailer never "
        "sees. It has only its belief, which responses correct. The marks on top are the offers."
    )
    return Section("Customers' journeys", [text], pictures=pictures)


def picture(run: Run, name: str, steps: pd.DataFrame) -> drawing.Picture:
    """`steps` are one customer's rows of the table of journeys."""
    population = run.experiment.population
    customer = steps.customer.iloc[0]
    periods = len(steps)
    steps = steps[steps.active == 1] if "active" in steps else steps  # the folders of early releases lack it
    steps = steps.assign(
        alert_state=[population.states.index(state) for state in steps.state],
        tier=[population.menu.names.index(offer) for offer in steps.offer],
    )
    targeted = steps.tier >= population.menu.first_targeted
    violations = targeted & (steps.alert_state >= population.menu.first_alerted)
    caption = (
        f"Customer {customer}: {counted(targeted.sum(), 'targeted offer')} in "
        f"{counted(len(steps), 'period')}, {violations.sum()} of them while {run.alerted}."
    )
    if not targeted.any():
        caption = f"Customer {customer}: no targeted offer in {counted(len(steps), 'period')}."
    if len(steps) < periods:
        caption += f" In the other {counted(periods - len(steps), 'period')} they are not there."
    return drawing.Picture(name, caption, partial(_journey, run, steps, periods), 2.5)


def _journey(run: Run, steps: pd.DataFrame, length: int, axes: Axes) -> None:
    population = run.experiment.population
    keys: list[tuple[object, str]] = []
    is_new = (steps.alert_state.diff() != 0) | (steps.period.diff() > 1)
    spells = steps[is_new].assign(length=np.diff(np.flatnonzero(is_new), append=len(steps)))
    for number, state in list(enumerate(population.states))[1:]:
        colour = drawing.ALERT if number >= population.menu.first_alerted else drawing.GREY
        alpha = 0.1 + 0.3 * (number - 0.7) / (len(population.states) - 1)
        shade: dict[str, Any] = {"color": colour, "alpha": alpha, "lw": 0}
        own = spells[spells.alert_state == number]
        if own.empty:
            continue
        spans = list(zip(own.period - 0.5, own.length, strict=True))
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **shade)
        keys.append((Patch(**shade), drawing.label(state, 24)))
    for column, colour, style in (("belief", _BELIEF, "-"), ("threshold", drawing.INK, "--")):
        if steps[column].notna().any():
            width = 1.6 if column == "belief" else 1
            (line,) = axes.plot(steps.period, steps[column], color=colour, linestyle=style, linewidth=width)
            keys.append((line, column))
    offers = len(population.menu)
    shades = [drawing.GREY, *sns.color_palette("viridis_r", offers - 2), drawing.INK]
    for tier, offer in enumerate(population.menu.names):
        periods = steps.period[steps.tier == tier]
        look = {"marker": "o", "ms": 3.4, "ls": "", "color": shades[tier], "mfc": shades[tier] if tier else "white"}
        (marks,) = axes.plot(periods, np.full(len(periods), 1.08), **look)  # type: ignore[arg-type]
        keys.append((marks, drawing.label(offer, 14)))
    for period in (period for period in scare_periods(run) if period < length):
        axes.axvline(period - 0.5, color=drawing.INK, linestyle=":", linewidth=1)
    axes.set(xlim=(-1, length), ylim=(-0.04, 1.16), yticks=[0, 0.5, 1], xlabel="period", ylabel="belief in Alerted")
    axes.grid(axis="x", visible=False)
    drawing.legend(axes, {}, keys)
