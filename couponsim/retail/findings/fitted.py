"""A fitted model as a scenario's states, offers and segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from couponsim.retail.fitting.adjustment import Adjustment
from couponsim.retail.fitting.calibrate import Calibration
from couponsim.retail.fitting.em import Chances, Parameters
from couponsim.retail.fitting.evidence import STANDARD_ERRORS
from couponsim.retail.fitting.keenness import REPLIES, UNSUBSCRIBED
from couponsim.retail.fitting.outcomes.categorical import Categorical
from couponsim.retail.fitting.outcomes.gaussian import Gaussian
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.outcomes.spend import SHAPE, SpendFamily
from couponsim.retail.fitting.structure import SPELLS, Structure
from couponsim.retail.logs.panels import FEWEST_OUTCOMES, Prepared
from couponsim.retail.send_lists import adjustment_keys, engagement
from scenarios.inputs.document import Document
from scenarios.wording import rounded
from sim.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Fitted:
    """A calibration, with the log's names and the user's `margin` and `prices`.

    A scenario's state is an alert state, an activity state, and whether earlier targeted offers are still felt. That
    last one is hidden and random, with the stock of such offers as its chance, so that mean costs come out right.
    """

    prepared: Prepared
    calibration: Calibration
    margin: float = 1
    prices: Mapping[str, float] = field(default_factory=dict)

    @property
    def structure(self) -> Structure:
        return self.calibration.model.structure

    @property
    def counts_unsubscribes(self) -> bool:
        """A log with none at all does not record them."""
        panel = self.calibration.panel
        return isinstance(self.structure.outcome, Replies) and bool((panel.value == UNSUBSCRIBED).any())

    @property
    def prices_unsubscribes(self) -> bool:
        """Whether the log has enough of what people spend when they are no longer mailed."""
        if not (self.counts_unsubscribes and (mail := self.prepared.mail)):
            return False
        return bool((mail.takings.panel.seen & ~mail.takings.is_mailed).sum() >= FEWEST_OUTCOMES)

    @property
    def alert_names(self) -> list[str]:
        states = self.structure.states
        return ["Normal", "Alerted"] if states == 2 else ["Normal", *(f"Alerted {n}" for n in range(1, states))]

    @property
    def activity_names(self) -> list[str]:
        return [["active"], ["active", "inactive"], ["active", "quiet", "inactive"]][self.structure.activities - 1]

    @property
    def condition_names(self) -> list[str]:
        activities = ["", *(f", {name}" for name in self.activity_names[1:])]
        return ["".join(parts) for parts in product(self.alert_names, activities)]

    @cached_property
    def kind_names(self) -> list[str]:
        kinds, chains = list(self.structure.kinds), self.calibration.model.parameters.chances.chains
        if kinds.count(SPELLS) == 2:
            places = [number for number, kind in enumerate(kinds) if kind == SPELLS]
            rare, frequent = sorted(
                places, key=lambda kind: (chains[:, kind, :, 0, 1] / chains[:, kind, :, 1, 0]).mean()
            )
            kinds[rare], kinds[frequent] = "has rare spells", "has frequent spells"
        return kinds

    def chances(self, parameters: Parameters) -> Chances:
        """With every alert state, though in a model with no reaction nobody reaches any but the first."""
        chances, states = parameters.chances, self.structure.states
        if self.structure.reacts:
            return chances
        calm = np.eye(states)[0]
        return chances._replace(initial=chances.initial * calm, chains=chances.chains * np.tile(calm, (states, 1)))

    def outcomes(self, parameters: Parameters) -> Floats:
        """Offer × condition × the outcome's width, at the usual stock and for every alert state."""
        return np.tile(
            parameters.at_usual_stock(self.calibration.panel), (1, self.structure.states // self.structure.alerts, 1)
        )

    def costs_by_stock(self, parameters: Parameters) -> Floats:
        """Offer × condition × (no stock, a full one): the ends of a line through the mean costs.

        EM fits a curve. With these weights the line through that curve is the line through the data.
        """
        copies = self.structure.states // self.structure.alerts
        if parameters.worth is not None:
            return np.tile(-parameters.worth.spend.reshape(len(self.prepared.offers), -1, 1), (1, copies, 2))
        panel, costs = self.calibration.panel, self.structure.outcome.mean_cost(parameters.outcomes)
        ends = np.repeat(costs[:, 0, :, None], 2, axis=-1)
        for offer, condition in np.ndindex(ends.shape[:2] if self.structure.carry_over else (0, 0)):
            own = costs[offer, :, condition]
            weight = (panel.stock_shares + 1e-9) / (
                np.abs(own) if isinstance(self.structure.outcome, SpendFamily) else 1
            )
            ends[offer, condition] = np.polyval(np.polyfit(panel.stock_grid, own, 1, w=np.sqrt(weight)), [0, 1])
        return np.tile(ends, (1, copies, 1))

    def keys(self) -> Document:
        structure, prepared, parameters = self.structure, self.prepared, self.calibration.model.parameters
        states = ["".join(parts) for parts in product(self.condition_names, ["", ", worn"][: 1 + structure.carry_over])]
        keys: Document = {"states": states}
        if len(states) > structure.states:
            keys["first_alerted"] = self.alert_names[1]
        keys["offers"] = {name: self._offer(parameters, number) for number, name in enumerate(prepared.offers)}
        chances = self.chances(parameters)
        keys["segments"] = [self._segment(chances, number) for number in range(len(prepared.segments))]
        if self.calibration.effects is not None:
            adjustment = Adjustment.of(self.calibration, prepared.calendar.labels(prepared.panel.periods))
            keys["adjustment"] = adjustment_keys.to_keys(adjustment, prepared.offers)
            if lag := self.calibration.signs.delay:
                keys["adjustment"]["lag"] = lag
        if isinstance(structure.outcome, Replies) and self.calibration.valuation is not None:
            keys["engagement"] = engagement.to_keys(structure.outcome.keenness, self.calibration.valuation.level)
        return keys

    def _segment(self, chances: Chances, number: int) -> Document:
        segment = {"name": self.prepared.segments[number], "consumers": int(self.prepared.sizes[number])}
        own = Chances(*(array[number] for array in chances))
        if len(own.shares) == 1:
            return segment | self._chains(own, 0)
        named = enumerate(zip(self.kind_names, _shares(own.shares), strict=True))
        return segment | {
            "kinds": [{"name": name, "share": share, **self._chains(own, n)} for n, (name, share) in named]
        }

    def _chains(self, own: Chances, kind: int) -> Document:
        panel, decay = self.calibration.panel, self.calibration.panel.decay or 0
        worn, wearing = np.ones(1), np.ones((2, 1, 1))
        if self.structure.carry_over:
            stock = panel.stock_shares @ panel.stock_grid
            worn = np.array([1 - stock, stock])
            # The chains between fresh and worn: after an untargeted offer, and after a targeted one.
            wearing = np.array([[[1, 0], [1 - decay, decay]], [[decay, 1 - decay], [0, 1]]])
        first, *others = (
            _chain(np.kron(np.kron(chain, own.activity_chain), wearing[int(offer >= panel.first_targeted)]))
            for offer, chain in enumerate(own.chains[kind])
        )
        after = {name: chain for name, chain in zip(self.prepared.offers[1:], others, strict=True) if chain != first}
        initial = _shares(np.kron(np.kron(own.initial[kind], own.activity_initial), worn))
        return {"initial": initial, **first} | ({"after": after} if after else {})

    def _caution(self, offer: int) -> Floats | float:
        """By state. Unless a violation clearly pays, it is taken to lose at least its standard error.

        Otherwise noise in spend would have a list send unwelcome mail, and lose subscribers, for no gain.
        """
        valuation = self.calibration.valuation
        if valuation is None or not self.structure.reacts or offer < self.calibration.panel.first_targeted:
            return 0
        lift, *drawn = (own.spend[offer] - own.spend[0] for own in (valuation.estimate, *valuation.draws))
        error = np.std(drawn, axis=0)
        is_doubtful = (lift < STANDARD_ERRORS * error) & (np.arange(len(lift)) > 0)[:, None]
        caution = np.maximum(lift + error, 0) * is_doubtful
        if self.structure.drives_away and not valuation.estimate.unread.any():
            # Many of the silent were driven away, and so mind. The scenario's chain, which leaves that to `leaving`,
            # cannot tell. So they are spared as soon as they are likelier to be gone than there.
            caution[:, -1] = np.maximum(lift[:, -1] + abs(lift[0, 0]), 0)
        return np.ravel(caution)

    def _offer(self, parameters: Parameters, offer: int) -> Document:
        outcome, name, keys = self.structure.outcome, self.prepared.offers[offer], dict[str, Any]()
        by_state = np.repeat(self.outcomes(parameters)[offer], 1 + self.structure.carry_over, axis=0)
        worth = self.costs_by_stock(parameters)[offer, :, : 1 + self.structure.carry_over].ravel()
        costs: Sequence[Any] = [rounded(mean) for mean in outcome.mean_cost(by_state)]
        if isinstance(outcome, Gaussian):
            costs = [{"normal": [mean, rounded(sd)]} for mean, sd in zip(costs, outcome.sd(by_state), strict=True)]
        elif isinstance(outcome, SpendFamily):
            shape, zeros = rounded(np.exp(by_state[0, SHAPE])), np.minimum(outcome.zero_shares(by_state), 0.9999)
            baskets = zip(outcome.baskets(by_state), zeros, strict=True)
            costs = [
                {"spend": [rounded(basket), shape, outcome.power, round(float(none), 6)]} for basket, none in baskets
            ]
        elif isinstance(outcome, Categorical):
            rows = [_shares(row, negligible=1e-4) for row in outcome.chances(by_state)]
            if isinstance(outcome, Replies):
                costs = [rounded(cost) for cost in worth]
                keys = {"signal": rows, "responses": list(REPLIES)}
            elif self.prepared.responses:
                keys = {"signal": rows, "responses": self.prepared.responses}
            else:
                costs = [_discrete(outcome.costs, np.array(row)) for row in rows]
        hidden = self._caution(offer)
        if self.structure.carry_over or self.calibration.signs.delay:
            hidden = hidden + worth - outcome.mean_cost(by_state)
        if np.any(hidden):
            keys["hidden_cost"] = [rounded(cost) for cost in np.ravel(hidden)]
        if (delays := self.calibration.delays).size > 1:
            keys["delay"] = _discrete(np.arange(delays.size), np.array(_shares(delays)))
        given = {"margin": self.margin != 1 and self.margin, "price": self.prices.get(name)}
        keys |= {key: value for key, value in given.items() if value}
        if 0 < offer < self.calibration.panel.first_targeted:
            keys["targeted"] = False
        return {"cost": costs[0] if all(cost == costs[0] for cost in costs) else costs, **keys}


def _shares(chances: Floats, negligible: float = 0) -> list[float]:
    """Rounded so that they still sum to one."""
    shares = np.where(chances < negligible, 0, np.round(chances, 6))
    shares[shares.argmax()] += 1 - shares.sum()
    return [round(float(share), 6) for share in shares]


def _chain(chain: Floats) -> Document:
    if len(chain) == 2:
        return {"become_alerted": round(float(chain[0, 1]), 6), "stay_alerted": round(float(chain[1, 1]), 6)}
    return {"transition": [_shares(row) for row in chain]}


def _discrete(values: Floats | Integers, chances: Floats) -> Any:
    if np.count_nonzero(chances) == 1:
        return values[chances.argmax()].item()
    return {"values": values[chances > 0].tolist(), "probabilities": chances[chances > 0].tolist()}
