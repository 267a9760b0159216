"""What fewer violations cost, in words: under a limit, and along the frontier."""

import math
from typing import Any

from scenarios.studies.eligibility import with_standing
from scenarios.studies.frontier import cost_at
from scenarios.studies.grids import places
from scenarios.studies.results import RunTables
from scenarios.wording import amount, percent, quoted, violation_rate


def prices(results: RunTables) -> list[str]:
    """A sentence for each policy that has a limit."""
    if "violation_limit" not in results.summary:
        return []
    digits = places(results.summary)
    sentences = []
    rows: list[Any] = list(results.summary.dropna(subset="violation_limit").itertuples())
    for row in rows:
        how = (
            f"with a price of {amount(row.violation_price, digits)} on each"
            if row.violation_price
            else "with no price on them"
        )
        sentences.append(f"“{row.policy}” keeps violations to {violation_rate(row.violation_limit)} {how}.")
    return sentences


def cost_of_the_limit(results: RunTables) -> list[str]:
    """The best policy's cost, less that of the best if no policy had a limit. Early releases did not measure it."""
    summary = with_standing(results.summary).set_index("policy")
    best: Any = summary.loc[results.leads.policy.iloc[0]]
    if "limit_cost" not in summary or best.breaks_limit:
        return []
    rivals = summary[summary.is_yardstick == best.is_yardstick]
    unlimited = rivals.cost - rivals.limit_cost.fillna(0)
    extra = best.cost - unlimited.min()
    digits = places(results.summary)
    if not round(extra, digits):
        return ["The limit costs nothing."]
    size = f"{'costs' if extra > 0 else 'even saves'} {amount(abs(extra), digits)} per consumer"
    freed = " without it" if rivals.limit_cost.notna()[unlimited.idxmin()] else ""
    return [f"The limit {size}, against “{unlimited.idxmin()}”{freed}."]


def cheaper_over_the_limit(results: RunTables) -> list[str]:
    summary = with_standing(results.summary).set_index("policy")
    best: Any = summary.loc[results.leads.policy.iloc[0]]
    is_kept_out = summary.breaks_limit & ~summary.is_eligible & (summary.is_yardstick == best.is_yardstick)
    cheaper = summary[is_kept_out & (summary.cost < best.cost)]
    if len(cheaper) == 1:
        rate = violation_rate(cheaper.violation_rate.iloc[0])
        return [f"“{cheaper.index[0]}” costs less than “{best.name}”, but breaks the limit with {rate}."]
    return [f"{quoted(cheaper.index)} cost less than “{best.name}”, but break the limit."] if len(cheaper) else []


def halving(results: RunTables) -> str | None:
    """What it costs to halve the violations along the frontier, if the run has one."""
    if (frontier := results.frontier) is None or len(frontier) < 2:
        return None
    usual: Any = frontier.iloc[0]
    whose = policy_of_the_frontier(results)
    if math.isnan(extra := cost_at(frontier, usual.violation_rate / 2) - usual.cost):
        return f"No price halves the violations of {whose}, as it cannot foresee them."
    share = f", or {percent(extra / usual.saving, 0)} of its saving" if 0 < extra <= usual.saving else ""
    size = f"{'costs' if extra >= 0 else 'even saves'} about {amount(abs(extra), places(results.summary))} per consumer"
    rates = f"from {violation_rate(usual.violation_rate)} to {violation_rate(usual.violation_rate / 2)}"
    return f"Halving the violations of {whose}, {rates}, {size}{share}."


def policy_of_the_frontier(results: RunTables) -> str:
    """As it is at the frontier's start."""
    if (policy := results.run.get("frontier_policy")) is None:  # early releases did not say
        return "a policy that plans ahead"
    if not policy["is_in_the_run"]:
        return f"an added “{policy['name']}”"
    own: Any = with_standing(results.summary).set_index("policy").loc[policy["name"]]
    name = f"the yardstick “{own.name}”" if own.is_yardstick else f"“{own.name}”"
    if not own.get("violation_price", 0) > 0:
        return name
    return f"{name} with no {'price' if math.isnan(own.get('violation_limit', math.nan)) else 'limit'}"
