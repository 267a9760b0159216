"""What delay, leaving and the like changed, in words."""

from typing import Any

from scenarios.studies import grids
from scenarios.studies.results import RunTables
from scenarios.wording import Grid, amount, listed, percent, span
from sim.mechanisms.leaving import RETENTION

_SUBJECTS = {
    "delay": "The delay of responses",
    "arrives": "Joining late, with nothing to pay until then,",
    "changes": "What changes in mid-run",
    "leaving": "Leaving",
    "seasons": "The pattern of seasons",
    "budget": "The budget",
}
_NAMES = {"delay": "late responses", "arrives": "joining late", "changes": "changes in mid-run"}


def sentences(results: RunTables) -> list[str]:
    """One for each feature, about the best policy and the baseline. Leaving gets another, on retention."""
    if results.effects is None:
        return []
    digits = grids.places(results.summary)
    policies = dict.fromkeys([results.leads.policy.iloc[0], results.run["scenario"]["baseline"]])
    found = []
    for feature, own in results.effects.set_index("policy").groupby("feature", sort=False):
        clauses = [_clause(policy, own.loc[policy], digits) for policy in policies]
        found.append(f"{_SUBJECTS[str(feature)]} {', and '.join(clauses)}.")
        if feature == "leaving":
            found.append(_retention(results))
    return found


def _clause(policy: str, effect: Any, digits: int) -> str:
    whose = f"the cost of “{policy}”"
    if effect.added_cost == 0 and not effect.low < 0:
        return f"leaves {whose} as it is"
    if effect.low <= 0 <= effect.high:
        return f"changes {whose} by no more than the noise"
    size = amount(abs(effect.added_cost), digits)
    return f"{'raises' if effect.added_cost > 0 else 'lowers'} {whose} by {size} per consumer"


def _retention(results: RunTables) -> str:
    assert results.metrics is not None
    own = results.metrics[(results.metrics.metric == RETENTION) & results.metrics.segment.isna()]
    shares = [f"{percent(share)} under “{policy}”" for policy, share in zip(own.policy, own["mean"], strict=True)]
    return f"The share of consumers who have not left by the end is {listed(shares)}."


def table(results: RunTables) -> Grid:
    assert results.effects is not None
    digits = grids.places(results.summary)
    records: list[Any] = list(results.effects.itertuples())
    rows = [
        [
            _NAMES.get(one.feature, one.feature),
            one.policy,
            amount(one.added_cost, digits),
            span(one.low, one.high, digits),
        ]
        for one in records
    ]
    return ["feature", "policy", "added cost", "95% interval"], rows, 2
