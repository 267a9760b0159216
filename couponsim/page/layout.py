"""The page's HTML. All users' text goes into it as text, which Shiny's tags escape."""

import re
from pathlib import Path
from typing import Any

from shiny import ui
from shiny.ui import tags

from couponsim.page.controls import Choice, Control, Switch
from couponsim.page.form import Form, Group
from scenarios.reports.page import TEMPLATES
from scenarios.wording import printable

# The methods of WhatIf that give them, in the order of the page.
SLOW_PARTS = ("effects", "tuning", "friends", "metrics", "frontier", "policy_in_words", "over_time")

# The files that the page loads, by address.
FILES = {"/report.css": TEMPLATES / "report.css"} | {
    f"/{name}": Path(__file__).with_name(name) for name in ("page.css", "page.js")
}


def ids_of(form: Form) -> dict[Control, str]:
    return {control: f"control_{number}" for number, control in enumerate(form.controls)}


def page(form: Form, notes: list[str]) -> ui.TagList:
    ids = ids_of(form)
    name = printable(form.scenario.name)
    head = ui.head_content(
        tags.title(f"{name}: what if"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.link(rel="icon", href="data:,"),
        *(tags.link(rel="stylesheet", href=sheet) for sheet in ("report.css", "page.css")),
        tags.script(src="page.js", defer=True),
    )
    header = tags.header(
        tags.h1(name),
        tags.div(
            ui.input_action_button("pin", "Pin this setting"),
            tags.button("Reset", id="reset", type="button"),
            ui.download_button("scenario", "Download the scenario"),
            ui.download_button("report", "Download the report"),
            class_="actions",
        ),
    )
    answer = tags.div(
        ui.output_ui("answer", role="status"),
        ui.output_ui("status"),
        class_="top",
    )
    controls = tags.aside(
        tags.a("Skip the controls", href="#results", class_="skip"),
        *(_group(group, ids) for group in form.groups),
        aria_label="Controls",
    )
    results = tags.main(
        ui.output_ui("cautions"),
        *(tags.p(printable(note), class_="note") for note in notes),
        *(ui.output_ui(part, class_="quick") for part in ("pinned", "ranking")),
        *(ui.output_ui(part, class_="slow") for part in SLOW_PARTS),
        _market(),
        id="results",
        tabindex="-1",
    )
    return ui.TagList(head, header, controls, tags.div(answer, results, class_="column"))


def finished(html: str) -> str:
    """The page as Shiny rendered it, with a language, and without the inline script that the guard would block."""
    return re.sub("<script>.*?</script>", "", html).replace("<html>", '<html lang="en">', 1)


def _group(group: Group, ids: dict[Control, str]) -> ui.Tag:
    note = tags.p(group.note, class_="note") if group.note else None
    controls = (_control(control, ids[control]) for control in group.controls)
    return tags.details(tags.summary(printable(group.title)), note, *controls, open=group.is_open)


def _control(control: Control, name: str) -> ui.Tag:
    """Plain inputs, which Shiny binds by their ids. page.js keeps a slider and its number in step."""
    label = printable(control.label)
    problem = tags.p(id=f"{name}_problem", class_="problem", role="alert")
    shared: dict[str, Any] = {"id": name, "aria_describedby": f"{name}_problem", "autocomplete": "off"}
    if isinstance(control, Switch):
        box = tags.input(type="checkbox", checked=control.value, class_="shiny-input-checkbox", **shared)
        return tags.div(tags.label(box, label), problem, class_="switch")
    if isinstance(control, Choice):
        options = (tags.option(one, value=one, selected=one == control.value) for one in control.options)
        menu = tags.select(*options, class_="shiny-input-select", **shared)
        return tags.div(tags.label(label, for_=name), menu, problem, class_="choice")
    low, high = (f"{end:.12g}" for end in control.usual)
    scale: dict[str, Any] = {"value": f"{control.value:.15g}", "step": f"{control.step:.3g}"}
    return tags.div(
        tags.label(label, for_=name, id=f"{name}_label"),
        tags.input(type="range", min=low, max=high, aria_labelledby=f"{name}_label", autocomplete="off", **scale),
        tags.input(type="number", class_="shiny-input-number", **scale, **shared),
        problem,
        class_="slider",
    )


def _market() -> ui.Tag:
    text = (
        "Each square is a consumer, coloured by their true state, which the retailer never sees. A dot is a targeted "
        "offer, so a dot on an Alerted square is a violation. Choose a square to see that customer's journey."
    )
    return tags.section(
        tags.h2("The market, period by period"),
        tags.p(text),
        tags.div(
            tags.button("Play", id="play", type="button"),
            tags.label("Period ", tags.input(id="period", type="range", min="0", max="0", value="0")),
            tags.label("Policy ", tags.select(id="played", data_shiny_no_bind_input=True)),
            class_="actions",
        ),
        tags.p(id="tally"),
        tags.div(
            tags.div(tags.div(id="grid", role="group", aria_label="Consumers"), tags.p(id="key")),
            ui.output_ui("journey"),
            class_="figures",
        ),
        class_="slow",
    )
