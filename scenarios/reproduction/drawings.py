"""The paper's figures, drawn from their data, as the sections of a page."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scenarios.reports import drawing, triangle
from scenarios.reports.page import PictureLink, Report, Section
from scenarios.reproduction import words
from scenarios.reproduction.data import FIGURE_7, SIMULATED, PaperData
from scenarios.studies import grids
from scenarios.wording import Grid

_SYMBOLS = {
    "become_alerted": "λ_NA",
    "stay_alerted": "λ_AA",
    "generic_cost": "C_L",
    "alerted_cost": "C_HA",
    "discount": "β",
}
_DASHES: list[Any] = ["", (4, 2), (1, 1.5), (5, 1.5, 1, 1.5), (2, 2), (7, 2), (3, 1, 1, 1)]


def report_of(checked: pd.DataFrame, computed: PaperData) -> Report:
    def table(holds: bool) -> list[Grid]:
        own = checked[checked.holds == holds].sort_values(
            "place", key=lambda place: ~place.isin(words.THEOREMS), kind="stable"
        )
        rows = [
            [place, words.IN_WORDS[place], statement, ours, _link(place)]
            for place, statement, ours, _ in own.itertuples(index=False)
        ]
        return [(["place", "the claim in words", "as the paper has it", "we find", "see"], rows, 5)]

    text = (
        "The paper is Huang, Sankar and Sarwate, “Designing Incentive Schemes For Privacy-Sensitive Users”, "
        "arXiv 1508.01818. This run computed every value and verdict below. A claim about all models "
        "“holds” if no model that was tried contradicts it, which is evidence and not proof."
    )
    verdicts_in_words = [
        Section("What holds", [text], table(True), notes=[words.SYMBOLS]),
        Section("What does not", tables=table(False)),
    ]
    answer, *further = words.paragraphs(checked)
    return Report("The paper, reproduced", answer, [*verdicts_in_words, *_figures(computed)], further=further)


def _link(place: str) -> str:
    figure = words.FIGURES.get(place)
    return "" if figure is None else PictureLink.to(f"figure-{figure}", f"Figure\N{NO-BREAK SPACE}{figure}")


def _figures(computed: PaperData) -> list[Section]:
    data = computed.figures

    def threshold(figure: str, along: str, by: str, caption: str) -> drawing.Picture:
        draw = partial(_thresholds, data[figure], along, by)
        return drawing.Picture(f"figure-{figure}", f"Figure {figure}. {caption}", draw)

    def simulated(figure: str, title: str, text: str) -> Section:
        results = computed.runs[figure]
        baseline = results.run["scenario"]["baseline"]
        pictures = [
            drawing.Picture(
                f"figure-{figure}", f"Figure {figure}. Discounted cost so far.", partial(_costs, data[figure], None)
            ),
            drawing.Picture(
                f"figure-{figure}-gaps",
                f"The same, less the cost of “{baseline}”.",
                partial(_costs, data[figure], baseline),
            ),
        ]
        name, changes = SIMULATED[figure]
        flags = "".join(f" --set '{key}={value}'" for key, value in changes.items())
        note = f"Repeat it with: couponsim run {name}{flags}"
        return Section(title, [text], [grids.ranking_table(results.summary)], pictures, [note])

    curves = [
        threshold("4a", "become_alerted", "stay_alerted", "β = 0.9 and C_L = 3."),
        threshold("4b", "become_alerted", "generic_cost", "β = 0.9 and λ_AA = 0.7."),
        threshold("5a", "discount", "stay_alerted", "λ_NA = 0.1 and C_L = 3."),
        threshold("5b", "discount", "become_alerted", "λ_AA = 0.7 and C_L = 3."),
        threshold("6", "discount", "generic_cost", "λ_NA = 0.1 and λ_AA = 0.9."),
    ]
    extensions = [
        drawing.Picture(
            "figure-7",
            "Figure 7. The optimal offer at each belief over three states, with the paper's parameters.",
            partial(triangle.draw, data["7"], FIGURE_7.states, FIGURE_7.menu.names),
        ),
        drawing.Picture(
            "figure-8",
            "Figure 8. The chain is (0.2, 0.8), and (0.5, 0.9) after a targeted offer where it depends on the coupon. "
            "β = 0.9, and we chose C_HN = 1. Below the grey line, the stationary belief is never targeted.",
            partial(_dependence, data["8"]),
        ),
    ]
    return [
        simulated(
            "3",
            "Figure 3: three policies",
            "The paper gives no parameters. We chose λ_NA = 0.1, λ_AA = 0.7, β = 0.9, costs 3, 1 and 12, and p₀ = 0.2. "
            "The belief then never falls to κ, so greedy does what lazy does.",
        ),
        simulated(
            "3b",
            "Figure 3b: a chain on which all three differ",
            "The same costs, with λ_NA = 0.04, λ_AA = 0.82 and p₀ = 0.1. Greedy now targets until the first bad "
            "response, and never again. The optimal policy pauses and then tries again, because a good response would "
            "pay for a long time. That is the paper's point.",
        ),
        Section(
            "Figures 4 to 6: the threshold",
            ["C_HN = 1 and C_HA = 12 throughout. The captions do not list the value of each curve, so we chose those."],
            pictures=curves,
        ),
        Section("Figures 7 and 8: more states, and coupon-dependent chains", pictures=extensions),
        simulated(
            "9",
            "Figure 9: thresholds for noisy costs",
            "The paper's parameters. “highest” and “lowest” are the true extremes of τ over the feasible costs. "
            "Thresholds that lead to the same offers share a curve.",
        ),
        simulated(
            "10",
            "Figure 10: estimators",
            "The paper's parameters, and a flat prior for its two Bayesian estimators, since it gives none. "
            "The policies after those are not in the paper.",
        ),
    ]


def _thresholds(table: pd.DataFrame, along: str, by: str, axes: Axes) -> None:
    table = table.assign(curve=[f"{_SYMBOLS[by]} = {value:g}" for value in table[by]])
    palette = drawing.colours(table.curve)
    drawing.curves(axes, table, along, "threshold", "curve", palette)
    axes.set(xlabel=f"{_SYMBOLS[along]} ({along})", ylabel="threshold τ")
    drawing.legend(axes, palette)


def _costs(table: pd.DataFrame, baseline: str | None, axes: Axes) -> None:
    table = table[table.period <= 100]
    if baseline is not None:
        table = table.assign(
            cost=table.cost - table.period.map(table[table.policy == baseline].set_index("period").cost)
        )
    palette = drawing.policy_colours(table.policy)
    dashes = dict(zip(palette, _DASHES, strict=False))
    drawing.curves(axes, table, "period", "cost", "policy", palette, style="policy", dashes=dashes)
    axes.set_ylabel("discounted cost" if baseline is None else "extra discounted cost")
    keys = [(Line2D([], [], color=palette[name], dashes=dashes[name] or (1, 0)), name) for name in palette]
    drawing.legend(axes, {}, keys)


def _dependence(table: pd.DataFrame, axes: Axes) -> None:
    table = table[table.alerted_cost.isin([12, 16, 20])]
    table = table.assign(curve=[f"C_HA = {cost}" for cost in table.alerted_cost])
    palette = drawing.colours(table.curve)
    axes.axhline(0.5, color=drawing.GREY, linewidth=1)
    drawing.curves(axes, table, "generic_cost", "threshold", "curve", palette, style="transitions")
    axes.set(xlabel="C_L (generic_cost)", ylabel="threshold τ")
    keys = [
        (Line2D([], [], color=drawing.INK), "independent"),
        (Line2D([], [], color=drawing.INK, ls="--"), "dependent"),
    ]
    drawing.legend(axes, palette, keys)
