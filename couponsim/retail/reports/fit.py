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
from couponsim.retail.findings.parameters import CHANCE_OF
from couponsim.retail.fitting import diagnostics
from couponsim.retail.fitting import verdict as tests
from couponsim.retail.fitting.evidence import STANDARD_ERRORS, Gain
from couponsim.retail.fitting.memory import LAGS
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.reports import outlook, trial_size
from scenarios.reports import drawing
from scenarios.reports.page import Report, Section
from scenarios.wording import amount, counted, decimals, percent, span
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
    sections = [
        outlook.what_to_expect(findings),
        trial_size.section(findings.advice.trial_size),
        *outlook.when_spend_comes(findings),
        *(make(findings) for make in (_found, _evidence, _parameters, _against_data, _log)),
    ]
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
    if not judged.checks["lasting"]:
        rows[-1][1:] = ["–", "there is no reaction to measure"]
    text = [
        "Any log of good and bad spells can be fitted with two states, and they can always be called Normal and "
        "Alerted. So a lasting reaction to targeted offers counts only if it passes all five of these tests.",
        *([] if judged.is_supported else [f"Here it does not, as {fit_wording.failure(findings.fitted)}."]),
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
    is_of_state, is_of_reply = table.segment != "", table.parameter.str.startswith(CHANCE_OF)
    amounts = table[~is_of_state & ~is_of_reply]
    for own, places in ((table[is_of_state], 3), (table[is_of_reply], 4), (amounts, decimals(table.estimate))):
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
        tables += [([*labels, "parameter", "estimate", "95% interval"], rows, len(labels) + 1)] * bool(rows)
    text = [
        "A customer is Alerted while they mind targeted offers, and Normal otherwise. A violation is a targeted offer "
        "to one who is Alerted. Chances are per period. Amounts are for an average customer in an average period.",
        *["Quiet and inactive customers respond less to every offer."] * findings.fitted.structure.has_activity,
        *_keenness(findings),
    ]
    if not findings.fitted.structure.reacts:
        text.append(
            "The log shows no reaction, so nobody in this model is ever Alerted. Activity then changes no decision, "
            "and is left out."
        )
    note = "Intervals allow for which customers happened to be in the log, and not for the model being the wrong one."
    return Section("The fitted model", text, tables, notes=[note])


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
    observed, simulated = diagnostics.observed_and_simulated(fitted.model, fitted.panel)
    sign, word = (-1, "spend, for an average customer") if fitted.signs.kind == "spend" else (1, "cost")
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
            "How far a targeted offer's outcome foretells a later one's. A lasting state shows as a slow decay. "
            "Bands are two standard errors.",
            partial(_memory, {name: diagnostics.memory(costs, fitted.panel) for name, costs in pairs.items()}),
        ),
    ]
    if isinstance(fitted.model.structure.outcome, Replies):  # four replies make no curve, and their means are fitted
        del pictures[0]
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


def _memory(curves: dict[str, tuple[Floats, Floats]], axes: Axes) -> None:
    table = _long({name: curve for name, (curve, _) in curves.items()}).reset_index(drop=True)
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    for name, (curve, error) in curves.items():
        lags = np.arange(curve.size) + 1
        axes.fill_between(lags, curve - 2 * error, curve + 2 * error, color=_SOURCES[name], alpha=0.2, linewidth=0)
    sns.lineplot(table.assign(lag=table["index"] + 1), x="lag", y="value", marker="o", ax=axes, **_BY_SOURCE)
    axes.set(xlabel="periods apart", ylabel="correlation")
    drawing.legend(axes, _SOURCES)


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
    notes = ["A period with no row counts as unknown, not as zero. If it means no spend, give --missing zero."]
    notes = notes * prepared.are_gaps_unknown + [text for _, text in prepared.notes.notices]
    return Section("The log", text, [(headings, rows, 2)], notes=notes)
