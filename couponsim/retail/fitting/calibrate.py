"""From a panel to a fitted model, a verdict on it, and the uncertainty of its parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from couponsim.retail.fitting import placebos, spending_levels, starts, uncertainty
from couponsim.retail.fitting.em import Model, Parameters
from couponsim.retail.fitting.evidence import STANDARD_ERRORS
from couponsim.retail.fitting.outcomes.base import Outcome
from couponsim.retail.fitting.outcomes.categorical import Categorical
from couponsim.retail.fitting.outcomes.gaussian import Gaussian
from couponsim.retail.fitting.outcomes.spend import SpendFamily
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.fitting.search import Search
from couponsim.retail.fitting.spending_levels import Estimate
from couponsim.retail.fitting.structure import SPELLS, Structure
from couponsim.retail.fitting.verdict import Tests, Verdict
from sim.arrays import Floats

STEPS = 5
# The parameters come from every customer. The tests and the choice of structure, which fit many times, use a sample.
_CELLS_TO_TEST, _FEWEST_TO_TEST = 600_000, 500
_POWERS = (0.05, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
_FEW_COSTS = 12
# Of a targeted basket in the first estimate of a level. With more, those who mind would look like light spenders.
_FIRST_TRUST = 0.1


@dataclass(frozen=True, eq=False)
class Calibration:
    panel: Panel  # as it was fitted, so with spend adjusted
    effects: Estimate | None  # what was taken out of spend
    found: Model  # has the parts that the log shows, and so a reaction only if the verdict supports one
    model: Model  # the one to decide by
    draws: list[Parameters]  # parameters that would have fitted as well
    verdict: Verdict
    customers_tested: int
    dependence_on_past: float  # the rank correlation of being targeted with earlier costs
    has_contrast: bool  # whether offers vary both within a customer's history and within a period

    @property
    def can_state_saving(self) -> bool:
        """Where offers follow earlier outcomes, only a model that clearly fits can tell their effect from that."""
        if not self.verdict.is_supported:
            return self.has_contrast and not self.dependence_on_past
        return self.has_contrast and not self.is_model_in_doubt

    @property
    def is_model_in_doubt(self) -> bool:
        """A reaction may be there while the model's alert state has caught something else."""
        over_alike = self.verdict.over_alike
        return not over_alike.is_clear if self.dependence_on_past else over_alike.strength < -STANDARD_ERRORS


def calibrate(
    raw: Panel,
    kind: str,
    states: int = 2,
    chain_by_offer: bool | None = None,
    costs: Floats | None = None,
    advance: Callable[[int], None] = lambda steps: None,
) -> Calibration:
    """`kind` is "cost", "spend", or "response" with a cost for each. The fit decides `chain_by_offer` if None."""
    panel, shapes, likeliest = prepare(raw, kind, costs)
    rows = panel.sample(max(_CELLS_TO_TEST // panel.periods, _FEWEST_TO_TEST))
    tests = Tests(panel.take(rows), likeliest, placebos.earlier(likeliest.costliness(raw.take(rows))))
    memory, panel = tests.memory(), replace(panel, decay=tests.decay)
    advance(1)

    search = Search(panel.take(rows), shapes, chain_by_offer)
    calm = Structure(likeliest, states=states)
    spells: dict[str, Any] = {"kinds": (SPELLS,), "chain_by_offer": bool(chain_by_offer)}
    if memory.is_found or memory.needs_a_model:
        reacting = search.best_from(replace(calm, **spells))
    else:  # the reaction will not be kept, and is fitted only to say how near it came
        rival = search.best_from(calm)
        reacting = search.trial(replace(rival.structure, **spells), rival)
    advance(1)
    alike = search.trial(replace(reacting.structure, reach="alike"), reacting)
    verdict = Verdict(memory, reacting.over(alike), search.reaction(reacting), likeliest.least_reaction)
    found = chosen = reacting
    if not verdict.is_supported:
        verdict, found = replace(verdict, smallest_detectable=tests.smallest_detectable()), search.best_from(calm)
        # Only the offers' mean effects matter now. A gamma regression gets those right however spend is distributed,
        # where an activity state might soak up the worst of what they do.
        may_carry_over = found.structure.carry_over or (tests.decay is not None and not tests.dependence_on_past)
        gamma = shapes[_POWERS.index(1)] if kind == "spend" else likeliest
        chosen = search.trial(replace(calm, outcome=gamma, carry_over=may_carry_over))
    advance(1)

    panel, effects, model = _finish(raw, panel, chosen.models[0])
    advance(1)
    draws = uncertainty.draws(model, panel.take(rows), rows.size / panel.customers)
    advance(1)
    return Calibration(
        panel, effects, found.models[0], model, draws, verdict, rows.size, tests.dependence_on_past, tests.has_contrast
    )


def prepare(raw: Panel, kind: str, costs: Floats | None) -> tuple[Panel, list[Outcome], Outcome]:
    """The panel to fit, the families that its outcomes may have, and the likeliest of those at first sight."""
    if kind != "spend":
        centre, scale = float(np.nanmean(raw.value)), float(np.nanstd(raw.value))
        outcome = Gaussian(centre, scale) if costs is None else Categorical(costs)
        return raw, [outcome], outcome
    trust = np.where(np.arange(raw.offers) < raw.first_targeted, 1, _FIRST_TRUST)
    panel, money = spending_levels.estimate(raw, trust).for_fitting(raw)
    in_cells = np.zeros(1) if panel.zero_odds is None else np.outer(*panel.zero_odds)[panel.seen]
    odds = np.quantile(in_cells, np.arange(0.01, 1, 0.02)).astype(float)
    shapes: list[Outcome] = [SpendFamily(power, odds, money) for power in _POWERS]
    # The skewness of log baskets is about −power × their standard deviation.
    logs = np.log(panel.value[(panel.value > 0) & ~panel.targeted])
    power = -((logs - logs.mean()) ** 3).mean() / logs.var() ** 2 if logs.size and logs.var() > 1e-12 else 1
    return panel, shapes, shapes[np.abs(np.subtract(_POWERS, power)).argmin()]


def _finish(raw: Panel, panel: Panel, rough: Model) -> tuple[Panel, Estimate | None, Model]:
    """The final fit, on every customer."""
    model, outcome, effects = starts.best_of([rough], panel), rough.structure.outcome, None
    if isinstance(outcome, SpendFamily):
        # Now that the states are known, levels and periods can be estimated free of them.
        logs = outcome.mean_logs(model.parameters.outcomes)[panel.offer, panel.stock_class]
        effects = spending_levels.estimate(raw, np.ones(raw.offers), (model.posterior(panel) * logs).sum(axis=-1))
        panel, money = effects.for_fitting(replace(raw, decay=panel.decay))
        model = replace(
            model, structure=replace(model.structure, outcome=SpendFamily(outcome.power, outcome.odds, money))
        )
    elif isinstance(outcome, Gaussian) and not (model.structure.has_activity or model.structure.carry_over):
        panel, own = _own_shapes(panel, outcome)
        model = starts.fitted(replace(model.structure, outcome=own), panel, model)
    return panel, effects, starts.best_of([model], panel, starts.FINE)


def _own_shapes(panel: Panel, outcome: Gaussian) -> tuple[Panel, Outcome]:
    """Costs with few values are fitted as those values, and others get a spread for each state."""
    values = np.unique(panel.value[panel.seen])
    if values.size > _FEW_COSTS:
        return panel, Gaussian(outcome.centre, outcome.scale, own_spread=True)
    return replace(panel, value=np.where(panel.seen, np.searchsorted(values, panel.value), np.nan)), Categorical(values)
