"""From a panel to a fitted model, a verdict on it, and the uncertainty of its parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from couponsim.retail.fitting import confounding, spending_levels, starts, uncertainty
from couponsim.retail.fitting.em import Model, Parameters
from couponsim.retail.fitting.evidence import STANDARD_ERRORS
from couponsim.retail.fitting.outcomes.base import Outcome
from couponsim.retail.fitting.outcomes.categorical import Categorical
from couponsim.retail.fitting.outcomes.gaussian import Gaussian
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.outcomes.spend import SpendFamily
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.fitting.search import Search
from couponsim.retail.fitting.signs import POWERS, REPLIES, Signs, clearest
from couponsim.retail.fitting.spending_levels import Estimate
from couponsim.retail.fitting.structure import SPELLS, Structure
from couponsim.retail.fitting.valuation import valuation
from couponsim.retail.fitting.verdict import Verdict
from couponsim.retail.fitting.worth import Mail, Takings, Valuation
from sim.arrays import Floats

STEPS = 5
_FEW_COSTS = 12


@dataclass(frozen=True, eq=False)
class Calibration:
    signs: Signs
    panel: Panel  # of the signs as they were fitted, so with spend adjusted
    effects: Estimate | None  # what was taken out of spend
    found: Model  # has the parts that the log shows, and so a reaction only if the verdict supports one
    model: Model  # the one to decide by
    draws: list[Parameters]  # parameters that would have fitted as well
    verdict: Verdict
    valuation: Valuation | None  # unless the signs tell what the offers are worth
    delays: Floats  # the share of signs that are seen in their offer's period, in the next, and so on
    dependence_on_past: float  # the rank correlation of being targeted with earlier costs
    allowance: float  # how much of a targeted offer's seeming effect that could be

    @property
    def customers_tested(self) -> int:
        return self.signs.rows.size

    @property
    def has_contrast(self) -> bool:
        """Whether offers vary both within a customer's history and within a period."""
        return self.signs.tests.has_contrast

    @property
    def can_state_saving(self) -> bool:
        """Where offers closely follow the signs, only a model that clearly fits can tell their effect from that."""
        if not self.has_contrast or self.valuation is not None:
            return self.has_contrast
        return not (self.is_model_in_doubt if self.verdict.is_supported else self._is_strongly_confounded)

    @property
    def is_model_in_doubt(self) -> bool:
        """A reaction may be there while the model's alert state has caught something else."""
        over_alike = self.verdict.over_alike
        return not over_alike.is_clear if self._is_strongly_confounded else over_alike.strength < -STANDARD_ERRORS

    @property
    def _is_strongly_confounded(self) -> bool:
        return abs(self.dependence_on_past) >= confounding.STRONG


def calibrate(
    raw: Panel,
    kind: str,
    states: int = 2,
    chain_by_offer: bool | None = None,
    costs: Floats | None = None,
    advance: Callable[[int], None] = lambda steps: None,
    *,
    mail: Mail | None = None,
    is_random: bool = False,
) -> Calibration:
    """`kind` is "cost", "spend", or "response" with a cost for each. The fit decides `chain_by_offer` if None."""
    signs = clearest(Signs(raw, kind, costs, is_random=is_random), mail and mail.replies)
    # Where spend is regressed on earlier offers, that is their carry-over.
    panel = replace(signs.prepared[0], decay=signs.tests.decay if signs.tells_worth else None)
    advance(1)
    verdict, found, chosen = _searched(signs, panel, states, chain_by_offer, advance)
    advance(1)
    panel, effects, model = _finish(signs.raw, panel, chosen)
    advance(1)
    draws = uncertainty.draws(model, panel.take(signs.rows), signs.rows.size / panel.customers)

    has_replies = signs.kind == REPLIES
    delays = mail.delays if mail and has_replies else np.eye(signs.delay + 1)[-1]
    valued = beliefs = None
    if not signs.tells_worth:
        beliefs = model.beliefs(panel, delays.size - 1)
        valued = valuation(mail.takings if mail else Takings(raw, raw.seen), beliefs, _reach(model, panel), len(draws))
        model = replace(model, parameters=model.parameters._replace(worth=valued.estimate))
        draws = [one._replace(worth=worth) for one, worth in zip(draws, valued.draws, strict=True)]
    # A model that clearly fits has all that the log says of a customer, and is not misled if offers follow that.
    is_explained = signs.tells_worth and verdict.is_supported and verdict.over_alike.is_clear
    dependence, gap = _confounding(raw, signs, beliefs)
    allowance = 0 if is_explained else gap * (len(valued.estimate.lifts) if valued else 1)
    advance(1)
    return Calibration(signs, panel, effects, found, model, draws, verdict, valued, delays, dependence, allowance)


def _searched(
    signs: Signs, panel: Panel, states: int, chain_by_offer: bool | None, advance: Callable[[int], None]
) -> tuple[Verdict, Model, Model]:
    """The verdict, the model with the parts that the log shows, and the one to decide by."""
    _, shapes, likeliest = signs.prepared
    search = Search(panel.take(signs.rows_to_search), shapes, chain_by_offer)
    calm = Structure(likeliest, states=states)
    spells: dict[str, Any] = {"kinds": (SPELLS,), "chain_by_offer": bool(chain_by_offer)}
    if signs.is_promising:
        reacting = search.best_from(replace(calm, **spells))
    else:  # the reaction will not be kept, and is fitted only to say how near it came
        rival = search.best_from(calm)
        reacting = search.trial(replace(rival.structure, **spells), rival)
    advance(1)
    alike = search.trial(replace(reacting.structure, reach="alike"), reacting)
    verdict = Verdict(signs.memory, reacting.over(alike), search.reaction(reacting), likeliest.least_reaction)
    if verdict.is_supported:
        return verdict, reacting.models[0], reacting.models[0]

    found = search.best_from(calm)
    # Only the offers' mean effects matter now. A gamma regression gets those right however spend is distributed,
    # where an activity state might soak up the worst of what they do.
    may_carry_over = found.structure.carry_over or (panel.decay is not None and not signs.tests.dependence_on_past)
    gamma = shapes[POWERS.index(1)] if signs.kind == "spend" else likeliest
    chosen = search.trial(replace(calm, outcome=gamma, carry_over=may_carry_over))
    return replace(verdict, smallest_detectable=signs.tests.smallest_detectable()), found.models[0], chosen.models[0]


def _reach(model: Model, panel: Panel) -> Floats:
    """By activity state. An offer moves customers in proportion to how often they open mail, or else to their spend."""
    outcome = model.structure.outcome
    calm = model.parameters.at_usual_stock(panel)[:, : model.structure.activities]
    heed = (outcome.opens(calm) if isinstance(outcome, Replies) else outcome.mean_cost(calm)).sum(axis=0)
    return np.asarray(heed / heed[0])


def _confounding(raw: Panel, signs: Signs, beliefs: Floats | None) -> tuple[float, float]:
    """How far offers follow the signs or the `raw` outcomes, and the gap in outcomes that this leaves."""
    dependence = signs.tests.dependence_on_past
    own = raw.take(signs.rows)
    _, _, likeliest = signs.prepared
    outcomes = likeliest.costliness(own) if signs.kind == "response" else own.value
    pasts = confounding.earlier(outcomes)
    if signs.kind == REPLIES:
        of_spend = -confounding.dependence_on_past(own, pasts, is_random=signs.is_random)
        dependence = max(dependence, of_spend, key=abs)
        pasts += signs.history
    if not dependence:
        return 0, 0
    allowed_for = []
    if beliefs is not None:
        by_condition = np.moveaxis(beliefs[signs.rows].reshape(*own.offer.shape, -1), -1, 0)
        allowed_for = list(by_condition[1:])  # the first follows from the others
    return dependence, confounding.imbalance(own, outcomes, list(pasts), allowed_for)


def _finish(raw: Panel, panel: Panel, rough: Model) -> tuple[Panel, Estimate | None, Model]:
    """The final fit, on every customer."""
    model = starts.best_of([rough], panel)
    outcome = rough.structure.outcome
    effects = None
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
