"""A fitted model as a scenario, and what its uncertainty does to the choice of policy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from policies.catalogue.baselines import Cooldown
from policies.catalogue.optimal import Optimal
from scenarios.inputs.document import Document
from scenarios.inputs.scenario import Scenario
from scenarios.retail.panels import Prepared
from sim.arrays import Floats
from sim.calibration.calibrate import Calibration
from sim.calibration.em import Parameters
from sim.calibration.outcomes.base import BLIND
from sim.calibration.outcomes.categorical import Categorical
from sim.calibration.outcomes.gaussian import Gaussian
from sim.calibration.outcomes.spend import SHAPE, SpendFamily
from sim.consumers.population import Population
from sim.horizon import periods_to_fade
from sim.market.model import Market
from sim.retailer.policy import Policy

_WAITS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 26, 52)
_SIMULATED = 4000


def state_names(states: int) -> list[str]:
    return ["Normal", "Alerted"] if states == 2 else ["Normal", *(f"Alerted {n}" for n in range(1, states))]


def _short(value: Any) -> float:
    return float(f"{value:.6g}")


def _shares(chances: Floats, negligible: float = 0) -> list[float]:
    """Rounded so that they still sum to one."""
    rounded = np.where(chances < negligible, 0, np.round(chances, 6))
    rounded[rounded.argmax()] += 1 - rounded.sum()
    return [round(float(share), 6) for share in rounded]


def model_keys(prepared: Prepared, fitted: Calibration, parameters: Parameters) -> Document:
    """The states, offers and segments of a scenario with these parameters."""
    structure, panel = fitted.model.structure, prepared.panel
    offers = {}
    for number, name in enumerate(prepared.offers):
        offers[name] = _offer(prepared, fitted, parameters.outcomes, number)
        if 0 < number < panel.first_targeted:
            offers[name]["targeted"] = False
    segments = []
    for name, size, initial, chains in zip(
        prepared.segments, prepared.sizes.tolist(), parameters.initial, parameters.chains, strict=True
    ):
        segments.append({"name": name, "consumers": size, "initial": _shares(initial), **_chain(chains[0])})
        if structure.chain_by_offer:
            segments[-1]["after"] = dict(zip(prepared.offers[1:], map(_chain, chains[1:]), strict=True))
    return {"states": state_names(structure.states), "offers": offers, "segments": segments}


def _chain(chain: Floats) -> Document:
    if len(chain) == 2:
        return {"become_alerted": round(float(chain[0, 1]), 6), "stay_alerted": round(float(chain[1, 1]), 6)}
    return {"transition": [_shares(row) for row in chain]}


def _offer(prepared: Prepared, fitted: Calibration, parameters: Floats, offer: int) -> Document:
    outcome, keys = fitted.model.structure.outcome, dict[str, Any]()
    is_blind = fitted.model.structure.ties[offer] == BLIND
    costs: Sequence[Any] = [_short(mean) for mean in outcome.mean_cost(parameters)[offer]]
    if isinstance(outcome, Gaussian):
        costs = [{"normal": [mean, _short(sd)]} for mean, sd in zip(costs, outcome.sd(parameters)[offer], strict=True)]
    elif isinstance(outcome, SpendFamily):
        shape, zeros = _short(np.exp(parameters[offer, 0, SHAPE])), np.minimum(outcome.zero_shares(parameters), 0.9999)
        baskets = zip(outcome.baskets(parameters)[offer], zeros[offer], strict=True)
        costs = [{"spend": [_short(basket), shape, outcome.power, round(float(none), 6)]} for basket, none in baskets]
    elif isinstance(outcome, Categorical):
        rows = [_shares(row, negligible=1e-4) for row in outcome.chances(parameters)[offer]]
        if prepared.responses:
            keys = {"signal": rows[:1] * len(rows) if is_blind else rows, "responses": prepared.responses}
        else:
            costs = [_discrete(outcome.costs, np.array(row)) for row in rows]
    return {"cost": costs[0] if is_blind else costs, **keys}


def _discrete(values: Floats, chances: Floats) -> Any:
    if np.count_nonzero(chances) == 1:
        return float(values[chances.argmax()])
    return {"values": values[chances > 0].tolist(), "probabilities": chances[chances > 0].tolist()}


class Lead(NamedTuple):
    """How much less `optimal` costs than the best cool-down, when both are set up for the fitted model."""

    wait: int
    lead: float
    low: float
    high: float
    cooldown_cost: float

    @property
    def survives(self) -> bool:
        return self.low > 0


def lead_over_cooldown(prepared: Prepared, fitted: Calibration, discount: float) -> tuple[Lead, Floats]:
    """The lead with its 95% interval, and the lead in each world that would have fitted as well."""

    def world(parameters: Parameters) -> Population:
        keys = model_keys(prepared, fitted, parameters)
        for segment in keys["segments"]:
            segment["consumers"] = max(round(_SIMULATED * segment["consumers"] / prepared.customers), 1)
        scenario = Scenario({"discount": discount, **keys})
        return scenario.population(scenario.keys())

    estimate, periods = world(fitted.model.parameters), min(periods_to_fade(discount**2), 1000)

    def cost(truth: Population, policy: Policy, replication: int) -> float:
        market = Market(truth, policy, discount, periods, replication=replication, planned_for=estimate)
        mean = float(market.run().cost.iloc[-1])
        market.release()
        return mean

    cooldowns, optimal = [Cooldown(wait) for wait in _WAITS], Optimal(points=100)
    cooldown = min(cooldowns, key=lambda policy: sum(cost(estimate, policy, replication) for replication in range(2)))
    # Each world has luck of its own, so the interval allows for the simulation's error too.
    costs = np.array(
        [[cost(truth, one, n) for one in (cooldown, optimal)] for n, truth in enumerate(map(world, fitted.draws), 2)]
    )
    leads = costs[:, 0] - costs[:, 1]
    mean, margin = float(leads.mean()), float(margin_of(leads))
    return Lead(cooldown.wait, mean, mean - margin, mean + margin, float(costs[:, 0].mean())), leads


def margin_of(draws: Floats) -> Floats:
    """Half a 95% interval, from the spread along the first axis."""
    return np.asarray(special.stdtrit(len(draws) - 1, 0.975) * draws.std(axis=0, ddof=1))
