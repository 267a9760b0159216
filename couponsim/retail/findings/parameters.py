"""A fitted model's parameters as a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.forecast import margin_of
from couponsim.retail.fitting.em import Chances, Parameters
from couponsim.retail.fitting.keenness import CLICKED
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.structure import SPELLS

Row = tuple[str, str, str, float]
CHANCE_OF = "chance of "
UNMAILED = "modelled spend with no mail"


def parameter_table(fitted: Fitted) -> pd.DataFrame:
    """A row for each: parameter, segment, offer, estimate, and the 95% interval low to high."""
    rows, draws = _rows(fitted, fitted.calibration.model.parameters), fitted.calibration.draws
    table = pd.DataFrame(rows, columns=["parameter", "segment", "offer", "estimate"])
    margin = margin_of(np.array([[row[-1] for row in _rows(fitted, draw)] for draw in draws[::2]]))
    table = table.assign(low=table.estimate - margin, high=table.estimate + margin)
    is_chance = (table.segment != "") | table.parameter.str.startswith(CHANCE_OF)
    table.loc[is_chance, ["low", "high"]] = table.loc[is_chance, ["low", "high"]].clip(0, 1)
    return table


def _rows(fitted: Fitted, parameters: Parameters) -> list[Row]:
    chances, rows = fitted.chances(parameters), []
    for number, segment in enumerate(fitted.prepared.segments):
        own = Chances(*(array[number] for array in chances))
        rows += [(name, segment, offer, float(chance)) for name, offer, chance in _chances(fitted, own)]
    return [*rows, *_replies(fitted, parameters), *_amounts(fitted, parameters)]


def _chances(fitted: Fitted, own: Chances) -> Iterator[tuple[str, str, float]]:
    structure, states, has_kinds = fitted.structure, fitted.alert_names, len(own.shares) > 1
    moves = {(0, 1): "become_alerted", (1, 1): "stay_alerted"}
    if len(states) > 2:
        moves = {(a, b): f"{states[a]} to {states[b]}" for a, b in np.ndindex(len(states), len(states))}
    for kind, name, share, chains in zip(structure.kinds, fitted.kind_names, own.shares, own.chains, strict=True):
        prefix = f"{name}: " * has_kinds
        if has_kinds:
            yield f"{prefix}share", "", share
        if kind == SPELLS or not has_kinds:
            for offer, chain in zip(fitted.prepared.offers if structure.chain_by_offer else [""], chains, strict=False):
                yield from ((prefix + words, offer, chain[move]) for move, words in moves.items())
    yield "initial_alerted", "", max(1 - float(own.shares @ own.initial[:, 0]), 0)
    for state, name in list(enumerate(fitted.activity_names))[1:]:
        yield f"become_{name}", "", own.activity_chain[0, state]
        yield f"stay_{name}", "", own.activity_chain[state, state]
    if structure.drives_away:
        yield "driven away by a violation", "", own.driven_away[-1, 1]


def _replies(fitted: Fitted, parameters: Parameters) -> Iterator[Row]:
    """Of active customers."""
    outcome = fitted.structure.outcome
    if not isinstance(outcome, Replies):
        return
    by_alert = parameters.at_usual_stock(fitted.calibration.panel)[:, :: fitted.structure.activities]
    chances = {"an open": outcome.opens(by_alert), "a click": outcome.chances(by_alert)[..., CLICKED]}
    chances |= {"an unsubscribe": outcome.unsubscribes(by_alert)} if fitted.counts_unsubscribes else {}
    for number, offer in enumerate(fitted.prepared.offers):
        for reply, own in chances.items():
            for state, chance in zip(fitted.alert_names, own[number], strict=False):
                yield f"{CHANCE_OF}{reply} if {state}", "", offer, float(chance)


def _amounts(fitted: Fitted, parameters: Parameters) -> Iterator[Row]:
    sign, word = (-1, "spend") if fitted.prepared.kind == "spend" else (1, "cost")
    means, ends = fitted.structure.outcome.mean_cost(fitted.outcomes(parameters)), fitted.costs_by_stock(parameters)
    if parameters.worth is not None:
        means = ends[..., 0]
    for number, offer in enumerate(fitted.prepared.offers):
        for condition, mean in zip(fitted.condition_names, means[number], strict=True):
            yield f"{word} if {condition}", "", offer, sign * float(mean)
        if fitted.structure.carry_over:
            yield f"{word} after no targeted offers", "", offer, sign * float(ends[number, 0, 0])
            yield f"{word} after only targeted offers", "", offer, sign * float(ends[number, 0, 1])
    if fitted.prices_unsubscribes and parameters.worth is not None:
        yield UNMAILED, "", "", float(parameters.worth.unmailed[0])
