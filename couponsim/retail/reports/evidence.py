"""The sections of a fit's report on what the log shows, and the tests behind that."""

from functools import partial

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from couponsim.retail.findings import fit_wording
from couponsim.retail.findings.findings import Findings
from couponsim.retail.fitting import verdict as tests
from couponsim.retail.fitting.evidence import STANDARD_ERRORS, Gain
from couponsim.retail.fitting.memory import LAGS
from scenarios.reports import drawing
from scenarios.reports.page import Section
from scenarios.wording import amount, percent

_PARTS = {
    "kinds": ("Kinds", "customers differ permanently in how much they mind targeted offers"),
    "spells": ("Spells", "a customer minds for a while, and then stops"),
    "carry_over": ("Carry-over", "a targeted offer changes later periods for everyone, as wear-out and stockpiling do"),
    "activity": ("Activity", "customers go quiet or leave, which moves all offers' outcomes alike"),
}
_QUESTIONS = {
    "lasting": "When a targeted offer does badly, do that customer's next ones too?",
    "beyond_carry_over": "Is that more than wear-out or stockpiling?",
    "placebos": "Is it stronger with the real offers than with false ones?",
    "specific": "Is it more than quiet spells, in which all offers do badly?",
    "harmful": "Is it large enough to matter?",
}


def what_was_found(findings: Findings) -> Section:
    rows = [[name, "yes" if findings.found[part] else "no", meaning] for part, (name, meaning) in _PARTS.items()]
    note = (
        "A part is in the model only if it clearly helps to predict customers who were held out of the fit. Kinds and "
        "spells must also pass the tests below. “No” means that this log does not show it, not that it is absent."
    )
    return Section("What was found", tables=[(["part", "found", "what it means"], rows, 3)], notes=[note])


def section(findings: Findings) -> Section:
    judged = findings.fitted.calibration.verdict
    memory = judged.memory
    text = [
        "Any log has good and bad spells. So the fit says that some mind being targeted only if the log passes "
        "all five of these tests.",
        *([] if judged.is_supported else [f"This one does not, as {fit_wording.failure(findings.fitted)}."]),
        "A surprise is how far an outcome lies from what was to be expected of that customer.",
        fit_wording.CAUSE,
    ]
    notes = [
        f"The first three tests measure how much more of a surprise in {memory.aspect} recurs within {LAGS} periods "
        f"if both offers were targeted. After ± comes a standard error. The first two must reach "
        f"{tests.LASTING_ERRORS} of those, the third {tests.PLACEBO_ERRORS} and the fourth {STANDARD_ERRORS}. "
        "False offers are the real ones shifted in time, or swapped among customers with a like past, which keeps "
        "the pattern of who is targeted.",
        "The fourth test counts points of log-likelihood on held-out customers, against a model whose states move all "
        "offers alike. It is also passed if surprises in baskets recur strongly, as no such model can produce that.",
    ]
    if judged.is_supported and not memory.is_found:
        notes.append("These offers mirror earlier outcomes, so the fourth test stands in for the second and third.")
    if not judged.is_supported:
        notes.append(
            "What the log could have shown was tested by planting reactions in this very log, with customers becoming "
            f"Alerted with chance {tests.TRIAL_BECOME} and staying so with chance {tests.TRIAL_STAY}."
        )
    caption = "If customers mind, the real offers lie clearly to the right of the others. Bars are two standard errors."
    picture = drawing.Picture("evidence", caption, partial(_recurring, memory), 1.9)
    table = (["test", "passed", "found"], _results(findings), 3)
    return Section("Does anyone mind being targeted?", text, [table], [picture], notes)


def _results(findings: Findings) -> list[list[str]]:
    judged = findings.fitted.calibration.verdict
    memory = judged.memory
    size = fit_wording.reaction(findings.fitted, max(judged.reaction, 0))
    over_alike = f"{amount(judged.over_alike.gain, 1)} ± {amount(judged.over_alike.error, 1)}"
    over_placebos = memory.over_placebos and f"{_share(memory.over_placebos)} more than with false offers"
    found = {
        "lasting": f"{_share(memory.plain)} of a surprise recurs",
        "beyond_carry_over": f"{_share(memory.beyond_carry_over)} recurs beyond those",
        "placebos": over_placebos or "no false offers could be made",
        "specific": f"a lead of {over_alike} points over that explanation",
        "harmful": f"{size} beyond other offers, by a cautious measure",
    }
    rows = [[question, "yes" if judged.checks[name] else "no", found[name]] for name, question in _QUESTIONS.items()]
    if not all(passed for name, passed in judged.checks.items() if name != "harmful"):
        rows[-1][1:] = ["–", "no reaction is established, so there is none to measure"]
    return rows


def _share(gain: Gain) -> str:
    return f"{percent(gain.gain)} ± {percent(gain.error)}"


def _recurring(memory: tests.Memory, axes: Axes) -> None:
    named = {"real": memory.plain, **memory.placebos}
    gains, errors = np.array(list(named.values())).T
    rows = np.arange(len(named))
    shades = [*drawing.colours(["real"]).values(), *[drawing.GREY] * len(memory.placebos)]
    axes.axvline(0, color=drawing.GREY, linewidth=1)
    axes.hlines(rows, gains - 2 * errors, gains + 2 * errors, colors=shades)
    sns.scatterplot(x=gains, y=rows, color=shades, s=50, zorder=3, ax=axes)
    axes.set_xlabel("how much of a surprise recurs")
    axes.locator_params("x", nbins=6)
    drawing.in_percent(axes.xaxis)
    drawing.name_rows(axes, [f"{name} offers" for name in named])
