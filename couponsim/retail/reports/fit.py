"""The report of a fit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from couponsim.retail.findings import fit_wording
from couponsim.retail.findings.findings import Findings
from couponsim.retail.findings.forecast import CUSTOMERS, FUTURES
from couponsim.retail.fitting import diagnostics
from couponsim.retail.fitting import verdict as tests
from couponsim.retail.fitting.evidence import STANDARD_ERRORS, Gain
from couponsim.retail.fitting.memory import LAGS
from couponsim.retail.reports import trial_size
from scenarios.reports import drawing
from scenarios.reports.page import Report, Section
from scenarios.wording import amount, counted, decimals, span
from sim.arrays import Floats

_SOURCES = drawing.colours(["the log", "the model"])
_BY_SOURCE: dict[str, Any] = {"hue": "source", "style": "source", "palette": _SOURCES, "legend": False}
_PARTS = {
    "kinds": ("Kinds", "customers differ permanently in how much they mind targeted offers"),
    "spells": ("Spells", "a customer minds for a while, and then stops"),
    "carry_over": ("Carry-over", "a targeted offer changes later periods for everyone, as wear-out and stockpiling do"),
    "activity": ("Activity", "customers go quiet or leave, which moves all offers' outcomes alike"),
}


def report_of(findings: Findings) -> Report:
    sections = [make(findings) for make in (_found, _evidence, _parameters, _against_data, _saving)]
    sections += [trial_size.section(findings.trial_size), _log(findings)]
    return Report(f"What {findings.name} shows", findings.answer, sections, findings.warnings + findings.notices)


def _found(findings: Findings) -> Section:
    rows = [[name, "yes" if findings.found[part] else "no", meaning] for part, (name, meaning) in _PARTS.items()]
    note = (
        "A part is in the model only if it clearly helps to predict customers who were held out of the fit. Kinds and "
        "spells must also pass the tests below. “No” means that this log does not show it, not that it is absent."
    )
    return Section("What was found", tables=[(["part", "found", "what it means"], rows, 3)], notes=[note])


def _evidence(findings: Findings) -> Section:
    judged = findings.fitted.calibration.verdict
    memory, reaction = judged.memory, fit_wording.reaction(findings.fitted, max(judged.reaction, 0))

    def shown(what: str, gain: Gain | None, places: int = 3) -> str:
        return (
            "no false offers could be made"
            if gain is None
            else f"{what} {amount(gain.gain, places)} ± {amount(gain.error, places)}"
        )

    questions = {
        "lasting": ("Do targeted offers' outcomes foretell each other?", shown("memory of", memory.plain)),
        "beyond_carry_over": ("Also after allowing for carry-over?", shown("memory of", memory.beyond_carry_over)),
        "placebos": ("More than with false offers?", shown("more by", memory.over_placebos)),
        "specific": (
            "Is it more than a state that moves all offers alike?",
            shown("the model gains", judged.over_alike, 1),
        ),
        "harmful": ("Is it large enough to matter?", f"{reaction} beyond other offers, by a cautious measure"),
    }
    rows = [[question, "yes" if judged.checks[name] else "no", found] for name, (question, found) in questions.items()]
    text = [
        "Any log of good and bad spells can be fitted with two states, and they can always be called Normal and "
        "Alerted. So a lasting reaction to targeted offers counts only if it passes all five of these tests.",
        fit_wording.CAUSE,
    ]
    notes = [
        f"Memory is how much more of a surprise in {memory.aspect} recurs within {LAGS} periods if both offers were "
        f"targeted. It must reach {tests.LASTING_ERRORS} standard errors. Its lead over false offers must reach "
        f"{tests.PLACEBO_ERRORS} standard errors, and the model's gain over its rival {STANDARD_ERRORS}. "
        "False offers are the real ones shifted in time, or swapped among customers with a like past, which keeps "
        "the pattern of who is targeted. The model's gain is in log-likelihood, on held-out customers. Strong memory "
        "in baskets needs no such gain, as a state that scales all baskets alike cannot produce it."
    ]
    if judged.is_supported and not memory.is_found:
        notes.append(
            "These offers mirror earlier outcomes, so the model's gain stands in for the second and third tests."
        )
    if not judged.is_supported:
        notes.append(
            "What the log could have shown was tested by planting reactions in this very log, with customers becoming "
            f"Alerted with chance {tests.TRIAL_BECOME} and staying so with chance {tests.TRIAL_STAY}."
        )
    caption = "The memory with the real offers and with false ones. Bars are two standard errors."
    picture = drawing.Picture("evidence", caption, partial(_gains, memory), 1.9)
    return Section("The evidence", text, [(["test", "passed", "found"], rows, 3)], [picture], notes)


def _gains(memory: tests.Memory, axes: Axes) -> None:
    named = {"real": memory.plain, **memory.placebos}
    gains, errors = np.array(list(named.values())).T
    rows, shades = np.arange(len(named)), [_SOURCES["the log"], *[drawing.GREY] * len(memory.placebos)]
    axes.axvline(0, color=drawing.GREY, linewidth=1)
    axes.hlines(rows, gains - 2 * errors, gains + 2 * errors, colors=shades)
    sns.scatterplot(x=gains, y=rows, color=shades, s=50, zorder=3, ax=axes)
    axes.set_xlabel("memory")
    drawing.name_rows(axes, [f"{name} offers" for name in named])


def _parameters(findings: Findings) -> Section:
    table, tables = findings.parameters, []
    for own, places in ((table[table.segment != ""], 3), (table[table.segment == ""], decimals(table.estimate))):
        labels = [name for name in ("segment", "offer") if own[name].nunique() > 1]
        records: list[Any] = own.to_dict("records")
        rows = [
            [
                *(row[name] for name in (*labels, "parameter")),
                amount(row["estimate"], places),
                span(row["low"], row["high"], places),
            ]
            for row in records
        ]
        tables.append(([*labels, "parameter", "estimate", "95% interval"], rows, len(labels) + 1))
    text = ["Chances are per period. Amounts are for an average customer in an average period."]
    if not findings.fitted.structure.reacts:
        text.append(
            "The log shows no reaction, so nobody in this model is ever Alerted. Activity then changes no decision, "
            "and is left out."
        )
    note = "Intervals allow for which customers happened to be in the log, and not for the model being the wrong one."
    return Section("The fitted model", text, tables, notes=[note])


def _against_data(findings: Findings) -> Section:
    fitted = findings.fitted.calibration
    observed, simulated = diagnostics.observed_and_simulated(fitted.model, fitted.panel)
    sign, word = (-1, "spend, for an average customer") if findings.fitted.prepared.kind == "spend" else (1, "cost")
    pairs = dict(zip(_SOURCES, (observed, simulated), strict=True))
    pictures = [
        drawing.Picture(
            "outcomes",
            "Outcomes of targeted offers in the log, and in a log simulated from the model with the same offers.",
            partial(
                _outcomes, findings, {name: sign * costs[fitted.panel.targeted] for name, costs in pairs.items()}, word
            ),
        ),
        drawing.Picture(
            "memory",
            "How far a targeted offer's outcome foretells a later one's. A lasting state shows as a slow decay.",
            partial(_memory, {name: diagnostics.memory(costs, fitted.panel) for name, costs in pairs.items()}),
        ),
    ]
    text = "Where the model fits, the two curves lie together."
    if not fitted.model.structure.reacts:
        text += " With no reaction to describe, this one is made to get the means right, and nothing else."
    return Section("The fit against the data", [text], pictures=pictures)


def _long(curves: Mapping[str, Floats]) -> pd.DataFrame:
    return pd.concat(pd.DataFrame({"source": name, "value": values}).reset_index() for name, values in curves.items())


def _outcomes(findings: Findings, values: dict[str, Floats], word: str, axes: Axes) -> None:
    shares = np.linspace(0.0025, 0.9925, 199)
    table = _long({name: np.nanquantile(own, shares, method="nearest") for name, own in values.items()})
    table = table.assign(share=shares[table["index"]]).reset_index(drop=True)
    sns.lineplot(table, x="value", y="share", estimator=None, sort=False, ax=axes, **_BY_SOURCE)
    axes.set(xlabel=word, ylabel="share of outcomes at or below")
    drawing.in_percent(axes.yaxis)
    drawing.legend(axes, _SOURCES)


def _memory(curves: dict[str, Floats], axes: Axes) -> None:
    table = _long(curves).reset_index(drop=True)
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    sns.lineplot(table.assign(lag=table["index"] + 1), x="lag", y="value", marker="o", ax=axes, **_BY_SOURCE)
    axes.set(xlabel="periods apart", ylabel="correlation")
    drawing.legend(axes, _SOURCES)


def _saving(findings: Findings) -> Section:
    title, forecast, policy = "What is there to gain?", findings.forecast, findings.best_policy
    if not findings.fitted.calibration.can_state_saving:
        return Section(title, ["The log cannot say. The warnings above give the reason."])
    if not (gains := forecast.gains).any():
        return Section(title, ["With this model no targeted offer pays, so there is nothing to gain."])
    lead, places = forecast.lead, decimals([gains.mean()])
    text = [
        f"From the end of the log on, at a discount of {findings.discount:g}, “{policy}” should gain "
        f"{amount(gains.mean(), places)} per customer over never targeting"
        + (f", or {forecast.saving}." if forecast.saving else ".")
    ]
    if findings.fitted.structure.reacts:
        text.append(
            f"The best cool-down pauses for {counted(lead.wait, 'period')} after a bad response. “{policy}” beats it "
            f"by {amount(lead.lead, places)} per customer (95% interval {span(lead.low, lead.high, places)}). "
            f"That lead {'survives' if lead.survives else 'does not survive'} the parameters' uncertainty."
        )

    def draw(axes: Axes) -> None:
        rivals = {policy: gains} | ({"cooldown": forecast.never - forecast.cooldown} if len(text) > 1 else {})
        table = _long(rivals).reset_index(drop=True)
        sns.swarmplot(
            table, x="value", y="source", hue="source", palette=drawing.colours(rivals), size=4, warn_thresh=1, ax=axes
        )
        axes.axvline(0, color=drawing.INK, linewidth=1)
        axes.set(xlabel="gain per customer over never targeting", ylabel="")

    caption = f"A dot for each of {FUTURES} futures. In each, the truth is another model that fits the log as well."
    note = (
        f"The policy is set up for the fitted model and follows the log's own customers, up to {CUSTOMERS:,} of "
        "them. The interval allows for the parameters' error and for those customers' luck. It does not allow for "
        "responses that come late, or for customers whom unwelcome offers drive away."
    )
    return Section(title, text, pictures=[drawing.Picture("lead", caption, draw, 2.2)], notes=[note])


def _log(findings: Findings) -> Section:
    prepared, panel = findings.fitted.prepared, findings.fitted.prepared.panel
    first, last = (prepared.calendar.name(period) for period in (0, panel.periods - 1))
    text = [f"{counted(prepared.rows, 'row')} on {counted(prepared.customers, 'customer')}, from {first} to {last}."]
    if (tested := findings.fitted.calibration.customers_tested) < panel.customers:
        used = "them all" if panel.customers == prepared.customers else f"{panel.customers:,} of them"
        text.append(f"The parameters use {used}, and the tests {tested:,} drawn at random.")
    rows, means = (
        [],
        panel.value if prepared.costs is None else findings.fitted.structure.outcome.costliness(panel),
    )
    for number, offer in enumerate(prepared.offers):
        own = means[panel.seen & (panel.offer == number)]
        rows.append([offer, "yes" if number >= panel.first_targeted else "no", f"{own.size:,}", amount(own.mean())])
    headings = ["offer", "targeted", "outcomes", "mean spend" if prepared.kind == "spend" else "mean cost"]
    note = "A period with no row counts as unknown, not as zero. If it means no spend, add those rows."
    return Section("The log", text, [(headings, rows, 2)], notes=[note, *(text for _, text in prepared.notes.notices)])
