"""The what-if page's controls and results, without a browser."""

from couponsim.page.form import Form
from couponsim.page.what_if import WhatIf
from scenarios.inputs.scenario import Scenario


def form_of(scenario, **settings):
    return Form(Scenario(scenario, settings).middle())


def control_of(form, start):
    return next(control for control in form.controls if control.label.startswith(start))


def values_of(form, changes=()):
    """`changes` are by the start of a control's label."""
    values = {control: control.value for control in form.controls}
    for start, value in dict(changes).items():
        control = control_of(form, start)
        values[control] = control.read(("no", "yes")[value] if isinstance(value, bool) else str(value))
    return values


def tried(form, changes=()):
    return WhatIf.of(form, values_of(form, changes), lambda share: None)
