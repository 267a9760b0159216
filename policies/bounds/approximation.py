"""What the point-based optimum can lose: by its own gap, and by solving representatives in place of everyone."""

from dataclasses import replace

import numpy as np

from policies.rules.optimal import Effort, revealed_cost, solve_segment
from policies.solvers.representatives import chains_by_offer
from policies.solvers.structure import has_exact_solution
from sim.consumers.chains import Chain
from sim.consumers.population import Population
from sim.experiment.costs import simulated
from sim.experiment.sampling_error import margin_of_mean
from sim.horizon import Horizon, periods_to_fade
from sim.market.setting import Setting
from sim.retailer.policy import Policy

_REPEATS = 500


def bounds(population: Population, horizon: Horizon, effort: Effort) -> dict[str, float]:
    """The mean gap between the bounds, and the bounds themselves if every consumer's own model was solved."""
    low = 0.0
    high = 0.0
    is_everyone = True
    for number, (segment, menu) in enumerate(zip(population.segments, population.menus, strict=True)):
        share = segment.consumers / population.size
        if has_exact_solution(menu, population):
            cohort = population.sample(number, 4096).draw()
            cost = share * revealed_cost(cohort, horizon).mean()
            low = low + cost
            high = high + cost
        else:
            chosen, solved = solve_segment(population, number, menu, horizon, effort)
            low += share * chosen.share @ [one.low for one in solved]
            high += share * chosen.share @ [one.high for one in solved]
        is_everyone &= segment.is_uniform
    return ({"optimal_low": low, "optimal_high": high} if is_everyone else {}) | {"optimal_gap": high - low}


def representation_loss(
    setting: Setting, horizon: Horizon, policy: Policy, own: Policy, consumers: int
) -> dict[str, float]:
    """Simulates some consumers many times, under `policy`, and under `own` with each as a segment of its own."""
    population = setting.population
    rows = population.sample(None, consumers).rows()
    alone = []
    for number, row in enumerate(rows):
        one = population.select(rows[number : number + 1]).draw()
        chains = [Chain(transition=chain) for chain in chains_by_offer(one)[0]]
        after = dict(zip(population.menu.names[1:], chains[1:], strict=True))
        changes = {"consumers": _REPEATS, "chain": chains[0], "after": after, "initial": one.initial[:, 0].tolist()}
        alone.append(
            replace(
                population.segments[one.segment[0]], name=str(row), customers=None, kinds=(), attributes={}, **changes
            )
        )
    # Fresh luck is keyed by position, so the two markets meet the same luck.
    markets = [
        (population.select(np.repeat(rows, _REPEATS), fresh_luck=True), policy),
        (population.with_segments(alone).select(range(rows.size * _REPEATS), fresh_luck=True), own),
    ]
    # Late periods add little to a difference, so an endless plan is followed only until β² has faded.
    costs = []
    periods = horizon.periods
    if horizon.is_endless:
        periods = min(periods_to_fade(horizon.discount**2), 2000)
    for crowd, retailer in markets:
        trial = Setting(crowd, Horizon.of_run(horizon.discount, periods), mechanisms=setting.acting_mechanisms)
        cost = simulated(trial, retailer).cost
        costs.append(cost.reshape(rows.size, _REPEATS).mean(axis=1))
    losses = costs[0] - costs[1]
    margin = float(margin_of_mean(losses))
    loss = float(losses.mean())
    return {
        "representation_loss": loss,
        "representation_loss_low": loss - margin,
        "representation_loss_high": loss + margin,
    }
