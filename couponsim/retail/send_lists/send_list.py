"""A decision as the table that goes to the mailer."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from couponsim.retail.send_lists import trial
from couponsim.retail.send_lists.decision import Decision
from couponsim.retail.send_lists.reasons import Reasons
from sim.arrays import Integers

HEADINGS = ("customer", "p_alerted", "offer", "reason")


def send_list(decision: Decision, reasons: Reasons) -> pd.DataFrame:
    """In the order of the identifiers. Detailed beliefs add `kind` and `gain`, and a trial adds `group`."""
    beliefs = decision.beliefs
    customers = pd.Series(decision.customers).sort_values()
    order = customers.index.to_numpy()

    def named(names: Sequence[str], numbers: Integers) -> Any:
        return pd.Series(names).array.take(numbers[order])

    columns = {
        "customer": customers.array,
        "p_alerted": beliefs.p_alerted[order],
        "offer": named(decision.menu.names, decision.offers),
        "reason": named(*reasons.of_everyone()),
    }
    if beliefs.is_detailed:
        columns["kind"] = beliefs.kinds[order]
        columns["gain"] = beliefs.gains(decision.offers)[order].round(6) + 0  # which turns -0 into 0
    if decision.rules.lots.trial.is_on:
        columns["group"] = named(trial.GROUPS, decision.group)
    return pd.DataFrame(columns, copy=False)
