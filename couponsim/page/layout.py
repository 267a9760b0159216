"""The page's HTML. All users' text goes into it as text, which Shiny's tags escape."""

import re
from pathlib import Path
from typing import Any

from shiny import ui
from shiny.ui import tags

from couponsim.page.address import names_of
from couponsim.page.controls import Choice, Control, Switch
from couponsim.page.form import Form, Group
from scenarios.reports.page import TEMPLATES, prose
from scenarios.wording import printable

# The methods of WhatIf that give them, in the order of the page.
SLOW_PARTS = ("effects", "tuning", "friends", "metrics", "frontier", "policy_in_words", "over_time")

# The files that the page loads, by address.
FILES = {"/report.css": TEMPLATES / "report.css"} | {
    f"/{name}": Path(__file__).with_name(name) for name in ("page.css", "page.js", "market.js")
}


def ids_of(form: Form) -> dict[Control, str]:
    return {control: f"control_{number}" for number, control in enumerate(form.controls)}


def page(form: Form, notes: list[str], warnings: list[str]) -> ui.TagList:
    name = printable(form.scenario.name)
    head = ui.head_content(
        tags.title(f"{name}: what if"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.link(rel="icon", href="data:,"),
        *(tags.link(rel="stylesheet", href=sheet) for sheet in ("report.css", "page.css")),
        *(tags.script(src=script, type="module") for script in ("page.js", "market.js")),
    )
    header = tags.header(
        tags.h1(name),
        tags.div(
            tags.button("Pin this setting", id="pin", type="button"),
            tags.button("Reset", id="reset", type="button"),
            *(
                tags.button(f"Download the {what}", type="button", data_download=what)
                for what in ("scenario", "report")
            ),
            class_="actions",
        ),
    )
    answer = tags.div(
        ui.output_ui("answer", role="status"),
        ui.output_ui("status"),
        ui.output_ui("downloads", role="status"),
        class_="top",
    )
    attributes = _attributes(form)
    controls = tags.aside(
        tags.a("Skip the controls", href="#results", class_="skip"),
        *(_group(group, attributes) for group in form.groups),
        aria_label="Controls",
    )
    cautions = tags.div(
        *(tags.p(prose(warning), class_="warning") for warning in warnings),
        ui.output_ui("cautions"),
        class_="cautions",
    )
    results = tags.main(
        *(tags.p(prose(note), class_="note") for note in notes),
        *(ui.output_ui(part, class_="quick") for part in ("pinned", "ranking")),
        *(ui.output_ui(part, class_="slow") for part in SLOW_PARTS),
        _market(form),
        id="results",
        tabindex="-1",
        aria_busy="true",
    )
    return ui.TagList(head, header, controls, tags.div(answer, cautions, results, class_="column"))


def finished(html: str) -> str:
    """The page as Shiny rendered it, with a language, and without the inline script that the guard would block."""
    return re.sub("<script>.*?</script>", "", html).replace("<html>", '<html lang="en">', 1)


def _attributes(form: Form) -> dict[Control, dict[str, Any]]:
    """Of each control's input. page.js, and not Shiny, tells the server what they hold."""
    ids = ids_of(form)
    return {
        control: {
            "id": ids[control],
            "name": name,
            "data_switch": ids[form.switch_of[control]] if control in form.switch_of else None,
            "aria_describedby": f"{ids[control]}_problem",
            "autocomplete": "off",
            "data_shiny_no_bind_input": True,
        }
        for control, name in names_of(form).items()
    }


def _group(group: Group, attributes: dict[Control, dict[str, Any]]) -> ui.Tag:
    note = tags.p(printable(group.note), class_="note") if group.note else None
    controls = (_control(control, attributes[control]) for control in group.controls)
    return tags.details(tags.summary(printable(group.title)), note, *controls, open=group.is_open)


def _control(control: Control, attributes: dict[str, Any]) -> ui.Tag:
    label = printable(control.label)
    name = attributes["id"]
    problem = tags.p(id=f"{name}_problem", class_="problem", role="alert")
    if isinstance(control, Switch):
        box = tags.input(type="checkbox", checked=control.value, **attributes)
        return tags.div(tags.label(box, label), problem, class_="switch")
    if isinstance(control, Choice):
        options = (tags.option(one, value=one, selected=one == control.value) for one in control.options)
        return tags.div(tags.label(label, for_=name), tags.select(*options, **attributes), problem, class_="choice")
    low, high = (f"{end:.12g}" for end in control.usual)
    value = f"{control.value:.15g}"
    scale: dict[str, Any] = {"min": low, "max": high, "step": f"{control.step:.3g}", "value": value}
    keyboard = "decimal" if control.usual[0] >= 0 else None  # a phone's keys for decimals have no minus
    return tags.div(
        tags.label(label, for_=name, id=f"{name}_label"),
        tags.input(type="range", aria_labelledby=f"{name}_label", autocomplete="off", **scale),
        # A browser's own box for numbers drops a comma, and is changed by scrolling.
        tags.input(type="text", inputmode=keyboard, value=value, **attributes),
        problem,
        class_="slider",
    )


def _market(form: Form) -> ui.Tag:
    text = (
        "Each square is a consumer, coloured by their hidden state, and a dot is a targeted offer. "
        f"{form.meaning_of_a_violation} Choose a square to see that customer's journey."
    )
    return tags.section(
        tags.h2("The market, period by period"),
        tags.p(printable(text)),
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
