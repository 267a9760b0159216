"""The report of a fit."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.page import Section, write_page
from scenarios.retail.findings import CAUSE, Findings
from scenarios.wording import amount, counted, decimals, span
from sim.arrays import Floats
from sim.calibration import diagnostics
from sim.calibration import verdict as tests

_SOURCES = drawing.colours(["the log", "the model"])


def write_report(findings: Findings, folder: Path) -> None:
    sections = [make(findings) for make in (_evidence, _parameters, _against_data, _lead, _log)]
    write_page(folder, f"What {findings.name} shows", findings.answer, sections, findings.warnings)


def _evidence(findings: Findings) -> Section:
    judged = findings.fitted.verdict

    def gained(gain: tests.Gain | None) -> str:
        return "no false offers could be made" if gain is None else f"gains {amount(gain.gain, 1)} ± {gain.error:,.1f}"

    questions = {
        "specific": ("Does it beat a state that moves all offers alike?", gained(judged.over_alike)),
        "placebos": ("Does it beat the best set of false offers?", gained(judged.over_placebos)),
        "lasting": ("Does it last, and beat a model with no memory?", gained(judged.over_memoryless)),
        "harmful": (
            "Is it large enough to matter?",
            f"{findings.reaction(max(judged.reaction, 0))} beyond other offers, by a cautious measure",
        ),
    }
    rows = [[question, "yes" if judged.checks[name] else "no", found] for name, (question, found) in questions.items()]
    text = [
        "Any log of good and bad spells can be fitted with two states, and they can always be called Normal and "
        "Alerted. So a reaction specific to targeted offers counts only if it passes all four of these tests.",
        CAUSE,
    ]
    notes = [
        "Gains are in log-likelihood on customers who were held out of the fit, ± one standard error; a test needs "
        f"{tests.STANDARD_ERRORS}. False offers are the real ones shifted in time, or swapped among customers with "
        "a like past, which keeps the pattern of who is targeted."
    ]
    if not judged.is_supported:
        notes.append(
            "What the log could have shown was tested by planting reactions in this very log, with customers becoming "
            f"Alerted with chance {tests.TRIAL_BECOME} and staying so with chance {tests.TRIAL_STAY}."
        )
    caption = "What a targeted reaction gains with the real offers, and with false ones. Bars are two standard errors."
    picture = drawing.picture("evidence", caption, partial(_gains, findings), 2.8)
    return Section("The evidence", text, [(["test", "passed", "found"], rows, 3)], [picture], notes)


def _gains(findings: Findings, axes: Axes) -> None:
    judged = findings.fitted.verdict
    named = [("real offers", judged.over_alike), *((f"{kind} offers", gain) for kind, gain in sorted(judged.placebos))]
    gains, errors = np.array([gain for _, gain in named]).T
    rows, shades = np.arange(len(named)), [_SOURCES["the log"], *[drawing.GREY] * len(judged.placebos)]
    axes.axvline(0, color=drawing.GREY, linewidth=1)
    axes.hlines(rows, gains - 2 * errors, gains + 2 * errors, colors=shades)
    sns.scatterplot(x=gains, y=rows, color=shades, s=50, zorder=3, ax=axes)
    axes.set_xlabel("gain in held-out log-likelihood")
    drawing.name_rows(axes, [name for name, _ in named])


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
    if not findings.fitted.verdict.is_supported:
        text.insert(
            0,
            "Read “Normal” and “Alerted” here as no more than better and worse spells. The evidence does not tie "
            "them to targeted offers: they may be holidays, stocking up, or nothing at all.",
        )
    note = "Intervals come from refitting resampled customers. They do not allow for the model being the wrong one."
    return Section("The fitted model", text, tables, notes=[note])


def _against_data(findings: Findings) -> Section:
    fitted = findings.fitted
    observed, simulated = diagnostics.observed_and_simulated(fitted.model, fitted.panel)
    sign, word = (-1, "spend, for an average customer") if findings.prepared.kind == "spend" else (1, "cost")
    pairs = dict(zip(_SOURCES, (observed, simulated), strict=True))
    pictures = [
        drawing.picture(
            "outcomes",
            "Outcomes of targeted offers in the log, and in a log simulated from the model with the same offers.",
            partial(
                _outcomes, findings, {name: sign * costs[fitted.panel.targeted] for name, costs in pairs.items()}, word
            ),
        ),
        drawing.picture(
            "memory",
            "How far a targeted offer's outcome foretells a later one's. A lasting state shows as a slow decay.",
            partial(_memory, {name: diagnostics.memory(costs, fitted.panel) for name, costs in pairs.items()}),
        ),
    ]
    return Section(
        "The fit against the data", ["Where the model fits, the two curves lie together."], pictures=pictures
    )


def _long(curves: dict[str, Floats]) -> pd.DataFrame:
    return pd.concat(pd.DataFrame({"source": name, "value": values}).reset_index() for name, values in curves.items())


def _outcomes(findings: Findings, values: dict[str, Floats], word: str, axes: Axes) -> None:
    shares = np.linspace(0.0025, 0.9925, 199)
    table = _long({name: np.nanquantile(own, shares, method="nearest") for name, own in values.items()})
    table = table.assign(share=shares[table["index"]]).reset_index(drop=True)
    style: dict[str, Any] = {"hue": "source", "style": "source", "palette": _SOURCES, "legend": False}
    sns.lineplot(table, x="value", y="share", estimator=None, sort=False, ax=axes, **style)
    axes.set(xlabel=word, ylabel="share of outcomes at or below")
    drawing.in_percent(axes.yaxis)
    drawing.legend(axes, _SOURCES)


def _memory(curves: dict[str, Floats], axes: Axes) -> None:
    table = _long(curves).reset_index(drop=True)
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    style: dict[str, Any] = {"hue": "source", "style": "source", "palette": _SOURCES, "legend": False}
    sns.lineplot(table.assign(lag=table["index"] + 1), x="lag", y="value", marker="o", ax=axes, **style)
    axes.set(xlabel="periods apart", ylabel="correlation")
    drawing.legend(axes, _SOURCES)


def _lead(findings: Findings) -> Section:
    lead, places = findings.lead, decimals([findings.lead.cooldown_cost])
    found = f"by {amount(lead.lead, places)} per customer (95% interval {span(lead.low, lead.high, places)})"
    verdict = f"That lead {'survives' if lead.survives else 'does not survive'} the parameters' uncertainty."
    text = [
        f"The best cool-down for this model pauses for {counted(lead.wait, 'period')} after a bad response. At a "
        f"discount of {findings.discount:g}, the optimal policy beats it {found}. {verdict}"
    ]
    if not findings.fitted.verdict.is_supported:
        text.append("It is a lead within a model that the log does not establish, so do not count on it.")

    if not findings.leads.any():
        same = (
            f"With this model the optimal policy makes the same offers as a cool-down of {lead.wait}. It gains nothing."
        )
        return Section("Is the optimal policy worth it?", [same])

    def draw(axes: Axes) -> None:
        sns.histplot(x=findings.leads, color=_SOURCES["the log"], bins=12, ax=axes)
        axes.axvline(0, color=drawing.INK, linewidth=1)
        axes.set(xlabel="lead per customer", ylabel="models")

    caption = "The lead if both policies are set up for the fitted model, and the truth is another that fits as well."
    return Section("Is the optimal policy worth it?", text, pictures=[drawing.picture("lead", caption, draw, 2.8)])


def _log(findings: Findings) -> Section:
    prepared, panel = findings.prepared, findings.prepared.panel
    first, last = (prepared.calendar.name(period) for period in (0, panel.periods - 1))
    text = [f"{counted(prepared.rows, 'row')} on {counted(prepared.customers, 'customer')}, from {first} to {last}."]
    if findings.fitted.customers_tested < panel.customers:
        text.append(f"The parameters use them all, and the tests {findings.fitted.customers_tested:,} drawn at random.")
    rows, means = (
        [],
        panel.value if prepared.costs is None else findings.fitted.model.structure.outcome.costliness(panel),
    )
    for number, offer in enumerate(prepared.offers):
        own = means[panel.seen & (panel.offer == number)]
        rows.append([offer, "yes" if number >= panel.first_targeted else "no", f"{own.size:,}", amount(own.mean())])
    headings = ["offer", "targeted", "outcomes", "mean spend" if prepared.kind == "spend" else "mean cost"]
    note = "A period with no row counts as unknown, not as zero. If it means no spend, add those rows."
    return Section("The log", text, [(headings, rows, 2)], notes=[note, *(text for _, text in prepared.notes.notices)])
