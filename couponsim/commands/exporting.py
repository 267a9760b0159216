"""`export`: a segment's mean chain as a .POMDP file, the format that pomdp-solve and SARSOP read.

Those tools observe the state after the move, and our feedback tells of the state before it. So each exported
state is ours together with the signal just seen, and the observation merely reads that signal off.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from couponsim.commands.calculable import calculable
from policies.solvers.point_based.channels import channels
from scenarios.files.content import create, user_path
from scenarios.inputs.scenario import Source
from sim.consumers.cohort import Cohort
from sim.errors import InputError, check_choice, shown
from sim.horizon import Horizon


def export(
    scenario: Source,
    *,
    out: str | Path | None = None,
    segment: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> str:
    """One segment's mean chain as the text of a .POMDP file, which pomdp-solve and SARSOP read.

    Args:
        scenario: A TOML file, a bundled scenario's name, a run.json, or a dictionary of a scenario's keys.
        out: A file to write the text to. It must not be there yet.
        segment: The segment's name, if there are several.
        settings: Dotted keys and their new values, as `--set` gives them.

    Example:
        >>> "discount: 0.9" in couponsim.export("paper-figure-3")
        True
    """
    checked = calculable(scenario, settings, "export")
    keys = checked.keys()
    horizon = checked.planned_horizon()
    with checked.at(0):
        means = checked.population(keys).averaged("segment")
        names = [one.name for one in means.segments]
        if segment is None and len(names) > 1:
            raise InputError(f"a file holds one chain. Name one of {shown(names)}.", "--segment")
        check_choice(segment or names[0], names, "segment", "--segment")
    cohort = means.sample(names.index(segment or names[0]), 1).draw()
    text = "\n".join(_lines(cohort, means.states, horizon)) + "\n"
    if out is not None:
        create(user_path(out), text.encode())
    return text


def _number(value: Any) -> str:
    # Some parsers of this format take no exponents, and some no number without a point.
    return np.format_float_positional(float(value) + 0.0, trim="0")


def _lines(cohort: Cohort, state_names: tuple[str, ...], horizon: Horizon) -> Iterator[str]:
    coarse = [channels(offer)[0] for offer in cohort.menu.offers]
    signals = max(matrix.shape[1] for matrix in coarse)
    hidden = [(state, signal) for state in range(cohort.states) for signal in range(signals)]
    yield "# Written by couponsim. State sK_Z is state K, just after signal Z. Rewards are negated costs."
    yield from (f"# s{number}: {name!a}" for number, name in enumerate(state_names))
    for number, sent in enumerate(cohort.menu.offers):
        is_binned = channels(sent)[0] is not channels(sent)[1]
        yield f"# a{number}: {sent.name!a}{', with its costs binned, which can only raise the cost' * is_binned}"
    if not horizon.is_endless:
        yield f"# The format has no horizon. Give it to the solver, as in pomdp-solve -horizon {horizon.periods}."
    yield f"discount: {_number(horizon.discount)}"
    yield "values: reward"
    yield "states: " + " ".join(f"s{state}_{signal}" for state, signal in hidden)
    yield "actions: " + " ".join(f"a{offer}" for offer in range(len(coarse)))
    yield "observations: " + " ".join(f"z{signal}" for signal in range(signals))
    yield "start:"
    yield " ".join(_number(cohort.initial[state, 0] * (signal == 0)) for state, signal in hidden)
    for offer, matrix in enumerate(coarse):
        padded = np.pad(matrix, [(0, 0), (0, signals - matrix.shape[1])])
        yield f"\nT: a{offer}"
        for state, _ in hidden:
            yield " ".join(map(_number, np.outer(cohort.transition(offer)[state, :, 0], padded[state]).ravel()))
        yield f"\nO: a{offer}"
        yield from (" ".join(map(_number, np.eye(signals)[signal])) for _, signal in hidden)
        yield ""
        for state, signal in hidden:
            yield f"R: a{offer} : s{state}_{signal} : * : * {_number(-cohort.mean_cost[offer, state])}"
