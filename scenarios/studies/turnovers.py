"""Where along a sweep of one number two policies change places."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.inputs.key_names import in_words
from scenarios.studies import wins
from scenarios.studies.eligibility import with_standing
from scenarios.studies.results import RunTables
from scenarios.wording import counted

_MOST_IN_WORDS = 2


class Turnover(NamedTuple):
    at: float
    winner: str  # the cheaper above that value
    loser: str
    low: float  # the nearest points on either side at which the difference is beyond the noise
    high: float


def key_of(results: RunTables) -> str | None:
    """The one swept key that varies, if it is a number."""
    varied = [key for key in results.swept if results.leads[key].nunique() > 1]
    is_a_number = len(varied) == 1 and results.leads[varied[0]].dtype.kind in "if" and varied[0] != "seed"
    return varied[0] if is_a_number and results.has_comparisons else None


def turnovers(results: RunTables) -> list[Turnover]:
    """In order, where both policies are eligible. A change of places that stays within the noise is not one."""
    if (key := key_of(results)) is None:
        return []
    costs = results.comparisons[results.comparisons.metric == "cost"].sort_values(key)
    costs = costs[np.isfinite(costs[key])]  # no line leads to an endless value
    summary = with_standing(results.summary, results.swept)
    eligible = pd.MultiIndex.from_frame(summary.loc[summary.is_eligible, [key, "policy"]])
    for side in ("policy", "other"):
        costs = costs[pd.MultiIndex.from_frame(costs[[key, side]]).isin(eligible)]
    pairs = costs.groupby(["policy", "other"], sort=False)
    return sorted(found for _, own in pairs for found in _of_a_pair(own, key))


def _of_a_pair(table: pd.DataFrame, key: str) -> list[Turnover]:
    values = table[key].to_numpy(float)
    difference = table.difference.to_numpy()
    names = (table.policy.iloc[0], table.other.iloc[0])
    found = []
    for before, after in pairwise(np.flatnonzero((table.low > 0) | (table.high < 0))):
        if difference[before] * difference[after] < 0:
            # On the line between the first two neighbours whose order differs.
            last = before + int(np.argmax(difference[before + 1 :] * difference[before] <= 0))
            share = difference[last] / (difference[last] - difference[last + 1])
            at = values[last] + share * (values[last + 1] - values[last])
            winner, loser = names if difference[after] < 0 else names[::-1]
            found.append(Turnover(float(at), winner, loser, values[before], values[after]))
    return found


def about(turnover: Turnover) -> str:
    """With a digit more than the gap between the points has, and any more that keep it between them."""
    digits = 1 - int(np.floor(np.log10(turnover.high - turnover.low) + 0.5))
    while not turnover.low < (rounded := round(turnover.at, digits)) < turnover.high and rounded != turnover.at:
        digits += 1
    return in_full(rounded)


def in_full(value: float) -> str:
    return f"{value:.12g}"


def by_importance(results: RunTables) -> list[Turnover]:
    """First those that change the winner."""
    cheapest = wins.cheapest(results)
    key = key_of(results)

    def keeps_the_winner(turnover: Turnover) -> bool:
        nearby = cheapest.policy[cheapest[key].between(turnover.low, turnover.high)]
        return not {turnover.winner, turnover.loser} <= set(nearby)

    return sorted(turnovers(results), key=keeps_the_winner)


def sentences(results: RunTables) -> list[str]:
    found = by_importance(results)
    if not found or (key := key_of(results)) is None:
        return []
    clauses = [f"“{one.winner}” overtakes “{one.loser}” at about {about(one)}" for one in found[:_MOST_IN_WORDS]]
    untold = len(found) - len(clauses)
    more = f" Policies change places {counted(untold, 'more time')}." if untold else ""
    return [f"As the {in_words(key, results.run['scenario'])} rises, {', and '.join(clauses)}.{more}"]
