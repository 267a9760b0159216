"""A fitted model's parameters as a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.forecast import margin_of
from couponsim.retail.fitting.em import Chances, Parameters
from couponsim.retail.fitting.structure import SPELLS

Row = tuple[str, str, str, float]


def parameter_table(fitted: Fitted) -> pd.DataFrame:
    """A row for each: parameter, segment, offer, estimate, and the 95% interval low to high."""
    rows, draws = _rows(fitted, fitted.calibration.model.parameters), fitted.calibration.draws
    table = pd.DataFrame(rows, columns=["parameter", "segment", "offer", "estimate"])
    margin = margin_of(np.array([[row[-1] for row in _rows(fitted, draw)] for draw in draws[::2]]))
    table = table.assign(low=table.estimate - margin, high=table.estimate + margin)
    is_chance = table.segment != ""
    table.loc[is_chance, ["low", "high"]] = table.loc[is_chance, ["low", "high"]].clip(0, 1)
    return table


def _rows(fitted: Fitted, parameters: Parameters) -> list[Row]:
    chances, rows = fitted.chances(parameters), []
    for number, segment in enumerate(fitted.prepared.segments):
        own = Chances(*(array[number] for array in chances))
        rows += [(name, segment, offer, float(chance)) for name, offer, chance in _chances(fitted, own)]
    return rows + list(_amounts(fitted, parameters))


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


def _amounts(fitted: Fitted, parameters: Parameters) -> Iterator[Row]:
    sign, word = (-1, "spend") if fitted.prepared.kind == "spend" else (1, "cost")
    means, ends = fitted.structure.outcome.mean_cost(fitted.outcomes(parameters)), fitted.costs_by_stock(parameters)
    for number, offer in enumerate(fitted.prepared.offers):
        for condition, mean in zip(fitted.condition_names, means[number], strict=True):
            yield f"{word} if {condition}", "", offer, sign * float(mean)
        if fitted.structure.carry_over:
            yield f"{word} after no targeted offers", "", offer, sign * float(ends[number, 0, 0])
            yield f"{word} after only targeted offers", "", offer, sign * float(ends[number, 0, 1])
