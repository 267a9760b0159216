"""What follows the # in the page's address, which is all that the browser ever says of the controls.

It names the controls that have been moved, as in `discount-per-period=0.9&greedy=no`. If a setting is pinned, the word
`pinned` follows, and then that setting in the same form.
"""

import re
from dataclasses import dataclass
from urllib.parse import unquote_plus

from couponsim.page.controls import Control, Values
from couponsim.page.form import Form
from scenarios.wording import some_of
from sim.errors import InputError

_PINNED = "pinned"


def names_of(form: Form) -> dict[Control, str]:
    """They come from the labels, so that an address outlasts an edit to the scenario, and fits no other by chance."""
    controls: dict[str, Control] = {}
    for control in form.controls:
        name = "-".join(re.findall(r"\w+", control.label.lower().removesuffix(", in %"))) or "control"
        while name in controls:
            name += "-again"
        controls[name] = control
    return {control: name for name, control in controls.items()}


@dataclass(frozen=True)
class Setting:
    values: Values  # of every control; one that has a problem, or whose switch is off, has its first value
    problems: dict[Control, str]
    unknown_names: list[str]

    @classmethod
    def read(cls, form: Form, parts: list[str]) -> "Setting":
        texts = {unquote_plus(name): unquote_plus(text) for name, _, text in (part.partition("=") for part in parts)}
        values = {}
        problems = {}
        for control, name in names_of(form).items():
            try:
                values[control] = control.read(texts.pop(name)) if name in texts else control.value
            except InputError as error:
                values[control] = control.value
                problems[control] = error.problem
        for control, switch in form.switch_of.items():
            if not values[switch]:
                values[control] = control.value
                problems.pop(control, None)
        return cls(values, problems, list(texts))

    @property
    def first_problem(self) -> str:
        return next((f"{control.label}: {problem}" for control, problem in self.problems.items()), "")

    def check(self) -> None:
        if self.problems:
            raise InputError(self.first_problem)


@dataclass(frozen=True)
class Address:
    present: Setting
    pinned: Setting | None

    @classmethod
    def read(cls, form: Form, text: str) -> "Address":
        parts = [part for part in text.split("&") if part]
        if _PINNED not in parts:
            return cls(Setting.read(form, parts), None)
        place = parts.index(_PINNED)
        return cls(Setting.read(form, parts[:place]), Setting.read(form, parts[place + 1 :]))

    @property
    def cautions(self) -> list[str]:
        names = [*self.present.unknown_names, *(self.pinned.unknown_names if self.pinned else ())]
        if not names:
            return []
        return [
            f"This scenario has no control for {some_of(list(dict.fromkeys(names)))}, so that part of the address is "
            "left aside. It may have been made for another scenario."
        ]
