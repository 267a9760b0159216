"""The present setting against the pinned one."""

import pandas as pd

from couponsim.page.controls import Control
from couponsim.page.what_if import WhatIf
from scenarios.reports.page import Section
from scenarios.studies.eligibility import marked_names, split_mark
from scenarios.wording import Grid, amount, percent

TITLE = "Against the pinned setting"


def section(pinned: WhatIf, present: WhatIf) -> Section:
    changes = [
        [control.label, _in_words(pinned, control), _in_words(present, control)]
        for control, value in present.values.items()
        if value != pinned.values[control]
    ]
    if not changes:
        return Section(TITLE, ["This setting is pinned. Move a control to compare with it."])
    baseline = _common_baseline(pinned, present)
    text = "The two settings have no policy in common, so their savings cannot be compared."
    if baseline is not None:
        text = f"Both savings are against “{baseline}”, each in its own setting."
    tables = [(["what differs", "pinned", "now"], changes, 1), _figures(pinned, present, baseline)]
    notes = [f"The pinned figures are for {pinned.sample}."] if pinned.sample else []
    if any("in part" in split_mark(name)[1] for name in _marked_names(pinned, present).values()):
        notes.append("A mark with “in part” holds in only one of the two settings.")
    return Section(TITLE, [text], tables, notes=notes)


def _common_baseline(pinned: WhatIf, present: WhatIf) -> str | None:
    then = pinned.run.experiment.labels
    now = present.run.experiment.labels
    candidates = [present.run.baseline, pinned.run.baseline, *reversed(now)]
    return next((policy for policy in candidates if policy in then and policy in now), None)


def _figures(pinned: WhatIf, present: WhatIf, baseline: str | None) -> Grid:
    then, now = (one.run.results.summary.set_index("policy") for one in (pinned, present))
    policies = list(dict.fromkeys([*now.sort_values("cost", kind="stable").index, *then.index]))
    then = then.reindex(policies)
    now = now.reindex(policies)
    amounts = [("cost, pinned", then.cost), ("cost, now", now.cost), ("change in cost", now.cost - then.cost)]
    if baseline is not None:
        amounts += [("saving, pinned", then.cost[baseline] - then.cost), ("saving, now", now.cost[baseline] - now.cost)]
    names = _marked_names(pinned, present)
    rows = [
        [
            names[policy],
            *(amount(column[policy], present.run.places) for _, column in amounts),
            *(percent(one.violation_rate[policy]) for one in (then, now)),
        ]
        for policy in policies
    ]
    return ["policy", *(heading for heading, _ in amounts), "violations, pinned", "violations, now"], rows, 1


def _marked_names(*settings: WhatIf) -> dict[str, str]:
    """The two settings count as the points of a sweep."""
    both = pd.concat([one.run.results.summary.assign(setting=number) for number, one in enumerate(settings)])
    return marked_names(both.reset_index(drop=True), ["setting"])


def _in_words(what_if: WhatIf, control: Control) -> str:
    switch = what_if.form.switch_of.get(control)
    value = what_if.values[control] if switch is None or what_if.values[switch] else "off"
    if isinstance(value, str):
        return value
    return ("no", "yes")[value] if isinstance(value, bool) else f"{value:,.12g}"
