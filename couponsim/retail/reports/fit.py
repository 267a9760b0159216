"""The report of a fit."""

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from couponsim.retail.findings import fit_wording
from couponsim.retail.findings.findings import Findings
from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.parameters import CHANCE_OF, UNMAILED
from couponsim.retail.fitting import diagnostics
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.reports import evidence, outlook, reading, trial_size
from scenarios.reports import drawing
from scenarios.reports.page import Report, Section
from scenarios.wording import Grid, amount, counted, decimals, percent, span
from sim.arrays import Floats

_SOURCES = drawing.colours(["the log", "the model"])
_BY_SOURCE: dict[str, Any] = {"hue": "source", "style": "source", "palette": _SOURCES, "legend": False}
_WORDS = {"spend": "spend", "cost": "cost", "response": "value"}  # for an outcome; only a cost is better when lower
_NAMES = {
    "initial_alerted": "share who are Alerted at the start",
    "_alerted$": "_Alerted",
    "become_": "chance of becoming ",
    "stay_": "chance of staying ",
    "^driven away": "chance of being driven away",
    ": share$": ": share of customers",
}


def report_of(findings: Findings) -> Report:
    prepared = findings.fitted.prepared
    sections = [
        outlook.what_to_expect(findings),
        trial_size.section("How large should a trial be?", findings.advice.trial_size, prepared.calendar),
        *outlook.when_spend_comes(findings),
        *(make(findings) for make in (evidence.what_was_found, evidence.section, _parameters, _against_data, _log)),
        *reading.sections(prepared.notes),
    ]
    answer, *further = findings.paragraphs
    return Report(f"What {findings.name} shows", answer, sections, findings.warnings + findings.notices, further)


def _parameters(findings: Findings) -> Section:
    fitted = findings.fitted
    table = _as_read(findings.parameters, fitted)
    is_of_state = table.segment != ""
    is_of_reply = ~is_of_state & table.parameter.str.startswith(CHANCE_OF)
    amounts = table[~is_of_state & ~is_of_reply]
    parts = ((table[is_of_state], 3), (table[is_of_reply], 4), (amounts, decimals(table.estimate)))
    text = [
        "A customer is Alerted while they mind targeted offers, and Normal otherwise. A violation is a targeted offer "
        "to one who is Alerted. Chances are per period.",
    ]
    if not fitted.structure.reacts:
        text = ["No reaction is established, so nobody in this model ever minds a targeted offer."]
        text += ["Activity then changes no decision, and is left out."] * findings.found["activity"]
    text += [
        "Amounts are for an average customer in an average period.",
        *["Quiet and inactive customers respond less to every offer."] * fitted.structure.has_activity,
    ]
    note = "Intervals allow for which customers happened to be in the log, and not for the model being the wrong one."
    tables = [_grid(own, places) for own, places in parts if len(own)]
    paragraphs = [" ".join(text), *_keenness(findings)]
    if doubts := fit_wording.doubt_of_shares(fitted):
        paragraphs.append(" ".join([*doubts, "The share who are Alerted at the start is no surer than the kinds are."]))
    return Section("The fitted model", paragraphs, tables, notes=[note, *_unmailed(fitted, table)])


def _unmailed(fitted: Fitted, table: pd.DataFrame) -> list[str]:
    if fitted.prepared.mail is None or not (table.parameter == UNMAILED).any():
        return []
    takings = fitted.prepared.mail.takings
    mean = takings.panel.value[takings.panel.seen & ~takings.is_mailed].mean()
    return [
        f"The “{UNMAILED}” is what the model expects of an average customer who is sent nothing. Those who "
        f"unsubscribe need not be average: in the log, a period with no mail has a mean spend of {amount(float(mean))}."
    ]


def _as_read(table: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    """In words, without the states that nobody reaches, and with responses as a value and not a negative cost."""
    table = table.copy()
    if not fitted.structure.reacts:
        table = table[~table.parameter.str.contains("alerted", case=False) & (table.segment == "")]
        table = table.assign(parameter=table.parameter.str.removesuffix(" if Normal"))
    if fitted.prepared.kind == "response":
        is_cost = table.parameter.str.startswith("cost")
        table.loc[is_cost, ["estimate", "low", "high"]] = -table.loc[is_cost, ["estimate", "high", "low"]].to_numpy()
        table = table.assign(parameter=table.parameter.str.replace("^cost", _WORDS["response"], regex=True))
    return table.assign(parameter=table.parameter.map(_in_words))


def _in_words(parameter: str) -> str:
    for pattern, words in _NAMES.items():
        parameter = re.sub(pattern, words, parameter)
    return parameter


def _grid(table: pd.DataFrame, places: int) -> Grid:
    labels = [name for name in ("segment", "offer") if table[name].nunique() > 1] + ["parameter"]
    records: list[Any] = table.to_dict("records")
    rows = [
        [
            ": ".join(row[name] for name in labels if row[name]),
            amount(row["estimate"], places),
            span(row["low"], row["high"], places),
        ]
        for row in records
    ]
    return ["parameter", "estimate", "95% interval"], rows, 1


def _keenness(findings: Findings) -> list[str]:
    outcome = findings.fitted.structure.outcome
    if not isinstance(outcome, Replies):
        return []
    text = "Some people open more of everything, and the model allows for that. Replies are for a usual opener."
    if share := outcome.keenness.program_share:
        text += f" For about {percent(share, 0)} a mail program opens everything, so their opens are not counted."
    return [text]


def _against_data(findings: Findings) -> Section:
    fitted = findings.fitted.calibration

    @cache
    def costs() -> dict[str, Floats]:
        return dict(zip(_SOURCES, diagnostics.observed_and_simulated(fitted.model, fitted.panel), strict=True))

    pictures = []
    if not isinstance(fitted.model.structure.outcome, Replies):  # four replies make no curve
        caption = "Outcomes of targeted offers in the log, and in a log simulated from the model with the same offers."
        pictures.append(
            drawing.Picture("outcomes", caption, partial(_outcomes, costs, fitted.panel, fitted.signs.kind))
        )
    caption = (
        "How far a targeted offer's outcome foretells a later one's. Bands are two standard errors: where they "
        "overlap, the gap may be luck."
    )
    pictures.append(drawing.Picture("memory", caption, partial(_memory, costs, fitted.panel)))
    text = "Where the model fits, the two curves lie together."
    if not fitted.model.structure.reacts:
        text += " With no reaction to describe, this one is made to get the means right, and nothing else."
    return Section("The fit against the data", [text], pictures=pictures)


def _long(curves: Mapping[str, Floats]) -> pd.DataFrame:
    return pd.concat(pd.DataFrame({"source": name, "value": values}).reset_index() for name, values in curves.items())


def _outcomes(costs: Callable[[], dict[str, Floats]], panel: Panel, kind: str, axes: Axes) -> None:
    shares = np.linspace(0.0025, 0.9925, 199)
    values = {name: (1 if kind == "cost" else -1) * own[panel.targeted] for name, own in costs().items()}
    table = _long({name: np.nanquantile(own, shares, method="nearest") for name, own in values.items()})
    table = table.assign(share=shares[table["index"]]).reset_index(drop=True)
    sns.lineplot(table, x="value", y="share", estimator=None, sort=False, ax=axes, **_BY_SOURCE)
    title = _WORDS[kind] + ", for an average customer" * (kind == "spend")
    axes.set(xlabel=title, ylabel="share of outcomes at or below")
    drawing.in_percent(axes.yaxis)
    drawing.legend(axes, _SOURCES)


def _memory(costs: Callable[[], dict[str, Floats]], panel: Panel, axes: Axes) -> None:
    curves = {name: diagnostics.memory(own, panel) for name, own in costs().items()}
    table = _long({name: curve for name, (curve, _) in curves.items()}).reset_index(drop=True)
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    for name, (curve, error) in curves.items():
        lags = np.arange(curve.size) + 1
        axes.fill_between(lags, curve - 2 * error, curve + 2 * error, color=_SOURCES[name], alpha=0.2, linewidth=0)
    sns.lineplot(table.assign(lag=table["index"] + 1), x="lag", y="value", marker="o", ax=axes, **_BY_SOURCE)
    axes.set(xlabel="periods apart", ylabel="correlation")
    drawing.legend(axes, _SOURCES)


def _log(findings: Findings) -> Section:
    prepared = findings.fitted.prepared
    panel = prepared.panel
    first, last = (prepared.calendar.name(period) for period in (0, panel.periods - 1))
    text = [f"{counted(prepared.rows, 'row')} on {counted(prepared.customers, 'customer')}, from {first} to {last}."]
    if (tested := findings.fitted.calibration.customers_tested) < panel.customers:
        used = "them all" if panel.customers == prepared.customers else f"{panel.customers:,} of them"
        text.append(f"The parameters use {used}, and the tests {tested:,} drawn at random.")
    means = panel.value if prepared.costs is None else -findings.fitted.structure.outcome.costliness(panel)
    rows = []
    for number, offer in enumerate(prepared.offers):
        own = means[panel.seen & (panel.offer == number)]
        rows.append([offer, "yes" if number >= panel.first_targeted else "no", f"{own.size:,}", amount(own.mean())])
    headings = ["offer", "targeted", "outcomes", f"mean {_WORDS[prepared.kind]}"]
    notes = ["A period with no row counts as unknown, not as zero. If it means no spend, give --missing zero."]
    has_gaps = prepared.are_gaps_unknown and prepared.kind != "response" and not panel.seen.all()
    return Section("The log", text, [(headings, rows, 2)], notes=notes * has_gaps)
