"""The policies in order of cost."""

from functools import partial

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import cautions, fields, grids, verdicts
from scenarios.wording import amount, counted, listed


def section(run: Run) -> Section:
    ranked = run.results.summary.sort_values("cost", kind="stable")
    size = run.experiment.population.size
    text = [
        "Cost is what one consumer costs over the whole run, after any discounting; lower is better. "
        f"Saving is how much less than “{run.baseline}” a policy costs. A violation is a targeted offer to "
        "someone who minds; it and “targeted” are shares of all offers sent."
    ]
    if run.results.uncertainty is not None and verdicts.is_backed(run.results):
        text.append(f"At the scenario's own values: {verdicts.own_answer(run.results)}")
    if (ranked.cost < 0).any():
        is_net = any(offer.margin != 1 or offer.price for offer in run.experiment.population.menu.offers)
        text[0] += f" A negative cost is {'profit' if is_net else 'revenue'}."
    if len(states := run.experiment.population.states) > 2:
        calm = listed([f"“{state}”" for state in states[: run.experiment.population.menu.first_alerted]])
        text[0] += f" Every state but {calm} counts as Alerted."
    if (total := ranked.set_index("policy").saving[run.best] * size) > 0 and verdicts.is_backed(run.results):
        whole = amount(total, 0 if abs(total) >= 1000 else run.places)
        length = f"the run's {counted(run.experiment.periods, 'period')}"
        if run.experiment.discount < 1:
            length += f", with each counting {run.experiment.discount:g} times the one before"
        text.append(f"For {counted(size, 'consumer')}, “{run.names[run.best]}” saves {whole} in all over {length}.")
    sampled = "from the spread between replications" if run.experiment.is_coupled else "for these consumers"
    notes = [f"Every policy met the same consumers with the same luck. Intervals are 95%, {sampled}."]
    if ranked.exact_cost.notna().any():
        notes.append("“Exact” is the expected cost, calculated and not simulated: a check on the simulation.")
    notes += fields.yardsticks(run.results.summary)
    pictures = []
    for measure, caption in run.captions.items():
        draw = partial(bars, run, ranked, measure, f"{measure} per consumer", run.places)
        pictures.append(drawing.Picture(measure, f"{caption}, with 95% intervals.", draw, height(run)))
    notes += cautions.method_notes(run.results)
    return Section("Ranking", text, [grids.ranking_table(run.results.summary)], pictures, notes)


def height(run: Run) -> float:
    return 0.9 + 0.42 * len(run.colours)


def bars(run: Run, ranked: pd.DataFrame, measure: str, title: str, places: int, axes: Axes) -> None:
    """One for each policy, from the columns `measure`, `measure`_low and `measure`_high."""
    sns.barplot(ranked, x=measure, y="policy", errorbar=None, width=0.62, ax=axes)
    # With `hue`, seaborn would go through the table once for each policy.
    for bar, policy in zip(axes.patches, ranked.dropna(subset=measure).policy, strict=True):
        bar.set_facecolor(run.colours[policy])
    value, low, high = (ranked[measure + end].fillna(ranked[measure]) for end in ("", "_low", "_high"))
    axes.hlines(range(len(ranked)), low, high, color=drawing.INK, linewidth=1.4)
    for row, (middle, top) in enumerate(zip(value, high, strict=True)):
        text = amount(middle, places)
        axes.annotate(text, (max(top, 0), row), (5, 0), textcoords="offset points", va="center")
    axes.axvline(0, color=drawing.GREY, linewidth=1)
    axes.use_sticky_edges = bool(value.min() >= 0)
    axes.margins(x=0.18)
    axes.set_xlabel(title)
    drawing.name_rows(axes, [run.names[policy] for policy in ranked.policy])
