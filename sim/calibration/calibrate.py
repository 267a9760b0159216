"""From a panel to a fitted model, a verdict on it, and the uncertainty of its parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sim.arrays import Floats, Integers
from sim.calibration import placebos, search, spending_levels, verdict
from sim.calibration.em import Model, Parameters, Structure
from sim.calibration.outcomes.base import Outcome
from sim.calibration.outcomes.categorical import Categorical
from sim.calibration.outcomes.gaussian import Gaussian
from sim.calibration.outcomes.spend import SpendFamily
from sim.calibration.panel import Panel
from sim.calibration.verdict import Verdict

STARTS = 6
RESAMPLES = 40
STEPS = 2 + 1 + verdict.PLACEBOS + RESAMPLES // 10
# The parameters come from every customer. The tests and the resampling, which refit many times, use samples.
_CELLS_TO_TEST, _CELLS_TO_RESAMPLE = 600_000, 200_000
_POWERS = (0.05, 0.5, 1, 1.5, 2, 2.5, 3)
_FEW_COSTS = 12

Advance = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Calibration:
    panel: Panel  # as it was fitted, so with spend adjusted
    model: Model
    draws: list[Parameters]  # parameters that would have fitted as well
    verdict: Verdict
    customers_tested: int
    dependence_on_past: float  # the rank correlation of being targeted with earlier costs


def calibrate(
    raw: Panel,
    kind: str,
    states: int = 2,
    chain_by_offer: bool | None = None,
    costs: Floats | None = None,
    advance: Advance = lambda steps: None,
) -> Calibration:
    """`kind` is "cost", "spend", or "response" with a cost for each. The fit decides `chain_by_offer` if None."""
    panel, specific, history = prepare(raw, kind, states, chain_by_offer, costs)
    advance(1)
    rows = _sample(panel, _CELLS_TO_TEST)
    tested_history = history[0][rows], history[1][rows]
    judged = verdict.judge(panel.take(rows), specific.structure, tested_history, advance)
    panel, model = finish(raw, panel, specific)
    advance(1)
    dependence = placebos.dependence_on_past(panel.take(rows), tested_history)
    return Calibration(panel, model, resample(model, panel, advance), judged, rows.size, dependence)


def _sample(panel: Panel, cells: int) -> Integers:
    count = max(cells // panel.periods, 500)
    if count >= panel.customers:
        return np.arange(panel.customers)
    return np.sort(np.random.default_rng(0).choice(panel.customers, count, replace=False))


def prepare(
    raw: Panel, kind: str, states: int, chain_by_offer: bool | None, costs: Floats | None
) -> tuple[Panel, Model, tuple[Floats, Floats]]:
    """The panel to fit, a first fit with a reaction specific to targeted offers, and the outcomes' history."""
    outcome: Outcome
    if kind == "spend":
        panel, money = spending_levels.adjusted(raw)
        odds = (
            np.zeros(1)
            if panel.zero_odds is None
            else np.quantile(np.outer(*panel.zero_odds)[panel.seen], np.arange(0.01, 1, 0.02))
        )
        outcome = SpendFamily(0.5, odds, money)
    elif costs is not None:
        panel, outcome = raw, Categorical(costs)
    else:
        panel, outcome = raw, Gaussian(float(np.nanmean(raw.value)), float(np.nanstd(raw.value)))
    part = panel.take(_sample(panel, _CELLS_TO_RESAMPLE))
    structure = replace(search.structure_for(part, outcome, states, "specific"), chain_by_offer=bool(chain_by_offer))
    guesses = search.guesses(part, outcome, states, STARTS)
    model = _best_power(
        search.best_of([search.from_posterior(structure, part, guess) for guess in guesses], part), part
    )
    if chain_by_offer is None:
        richer = search.best_of([Model(replace(model.structure, chain_by_offer=True), model.parameters)], part)
        extra = panel.segments * (panel.offers - 1) * states * (states - 1)
        model = richer if _is_worth(richer, model, extra, part) else model
    return panel, model, placebos.earlier(outcome.costliness(raw))


def _is_worth(richer: Model, plainer: Model, extra_parameters: int, panel: Panel) -> bool:
    """By the Bayesian information criterion."""
    return richer.log_likelihood - plainer.log_likelihood > extra_parameters * math.log(panel.seen.sum()) / 2


def _best_power(model: Model, panel: Panel) -> Model:
    """The shape of spend's tail matters: the wrong one passes some of it off as a state."""
    outcome = model.structure.outcome
    if not isinstance(outcome, SpendFamily):
        return model
    shapes = [replace(model.structure, outcome=SpendFamily(power, outcome.odds, outcome.money)) for power in _POWERS]
    return search.best_of([search.recast(model, shape, panel) for shape in shapes], panel)


def finish(raw: Panel, panel: Panel, specific: Model) -> tuple[Panel, Model]:
    """The final fit on every customer: the paper's model, unless the state moves untargeted offers too."""
    outcome, states = specific.structure.outcome, specific.structure.states
    model = search.best_of([specific], panel)
    only = replace(model.structure, ties=search.structure_for(panel, outcome, states, "only").ties)
    plainer = search.best_of([search.recast(model, only, panel)], panel)
    # Customers' levels are only roughly known as yet, which leaves a faint trace of the state in every offer.
    harm = np.abs(outcome.harm(search.calmest_first(model, panel).parameters.outcomes)[: panel.first_targeted]).max()
    if harm < 2 * outcome.least_reaction or not _is_worth(model, plainer, (states - 1) * (outcome.width - 1), panel):
        model = plainer
    if isinstance(outcome, SpendFamily):
        panel, model = _with_fitted_levels(raw, panel, model)
    elif isinstance(outcome, Gaussian):
        panel, model = _with_own_shapes(panel, model, outcome)
    return panel, search.calmest_first(search.best_of([model], panel, search.FINE), panel)


def _with_fitted_levels(raw: Panel, panel: Panel, model: Model) -> tuple[Panel, Model]:
    """A customer who was often Alerted is not a lighter spender, so levels and states are fitted in turn."""
    for number in range(4):
        outcome = model.structure.outcome
        assert isinstance(outcome, SpendFamily)
        expected = (model.expect(panel).posterior * outcome.mean_logs(model.parameters.outcomes)[panel.offer]).sum(-1)
        panel, money = spending_levels.adjusted(raw, expected)
        model = Model(
            replace(model.structure, outcome=SpendFamily(outcome.power, outcome.odds, money)), model.parameters
        )
        panel = spending_levels.redrawn(panel, model)
        model = _best_power(model, panel) if number == 1 else search.best_of([model], panel)
    return panel, model


def _with_own_shapes(panel: Panel, model: Model, outcome: Gaussian) -> tuple[Panel, Model]:
    """Costs with few values are fitted as those values, and others get a spread for each state."""
    values = np.unique(panel.value[panel.seen])
    if values.size > _FEW_COSTS:
        spread = Gaussian(outcome.centre, outcome.scale, own_spread=True)
        return panel, Model(replace(model.structure, outcome=spread), model.parameters)
    coded = replace(panel, value=np.where(panel.seen, np.searchsorted(values, panel.value), np.nan))
    structure: Structure = replace(model.structure, outcome=Categorical(values))
    return coded, search.from_posterior(structure, coded, model.expect(panel).posterior)


def resample(model: Model, panel: Panel, advance: Advance = lambda steps: None) -> list[Parameters]:
    """The bootstrap over customers. Smaller resamples of a large log scatter more, and are drawn in to match."""
    rng, size, draws = np.random.default_rng(0), _sample(panel, _CELLS_TO_RESAMPLE).size, []
    for number in range(1, RESAMPLES + 1):
        again = panel.take(rng.integers(panel.customers, size=size))
        refitted = search.calmest_first(model.converged(again, 10 * search.FINE, 15), panel)
        draws.append(model.parameters.towards(refitted.parameters, math.sqrt(size / panel.customers)))
        advance(number % 10 == 0)
    return draws
