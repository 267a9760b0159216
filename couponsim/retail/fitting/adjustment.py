"""How a fitted model adjusts the spend in any later log, so that a customer is read alike whoever else is in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from couponsim.retail.fitting.calibrate import Calibration
from couponsim.retail.fitting.outcomes.spend import SIZE, SpendFamily
from couponsim.retail.fitting.panel import Panel, restocked
from couponsim.retail.fitting.spending_levels import Effects, Prior, Sums, log_baskets, sums_by_customer, sums_by_period
from sim.arrays import Codes, Flags, Floats, kernel

_PERIODS_KEPT = 520
# A new period may be a holiday, however even the fitted ones were.
_LEAST_SPREAD_OF_PERIODS = 0.1
_MOST_PERIOD_ZEROS = 200
# A period's stored effect gives way to what at least so many baskets say, if that is so far from it.
_BASKETS_TO_OVERRULE = 30
_ERRORS_TO_OVERRULE = 4
_GAP_TO_OVERRULE = 0.1


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Arrays are by offer. Levels and effects are logarithms, and 0 for the customer that the scenario describes."""

    log_basket: Floats  # what is expected of a customer who is not Alerted
    trust: Floats  # the weight of a basket in the estimate of a customer's level
    zero_share: Floats
    carry_over: Floats  # the change in the log basket from no stock of targeted offers to a full one
    decay: float
    usual_stock: float
    limits: tuple[float, float]
    level: Prior
    period: Prior
    customer_zeros: Prior
    period_zeros: Prior
    periods: Mapping[str, tuple[float, float]]  # the fitted ones by label: the effect, and the factor on zeros' odds

    @classmethod
    def of(cls, fitted: Calibration, labels: Sequence[str]) -> "Adjustment":
        """`labels` are those of the fitted periods."""
        structure = fitted.model.structure
        panel = fitted.panel
        effects = fitted.effects
        outcome = structure.outcome
        outcomes = fitted.model.parameters.outcomes
        assert effects is not None
        assert isinstance(outcome, SpendFamily)
        usual = fitted.model.parameters.at_usual_stock(panel).reshape(panel.offers, structure.alerts, -1, outcome.width)
        activity = np.linalg.matrix_power(fitted.model.parameters.chances.activity_chain.mean(axis=0), 20)[0]
        buyers = activity * (1 - outcome.zero_shares(usual))
        logs = np.average(outcome.mean_logs(usual), axis=-1, weights=buyers) + np.log(outcome.money)
        level = effects.customers.prior()
        period = effects.periods.prior()
        customer_zeros, period_zeros = effects.zero_priors or (Prior(0, 1), Prior(0, 1))
        odds = np.ones(panel.periods) if effects.zero_odds is None else effects.zero_odds[1]
        return cls(
            log_basket=logs[:, 0],
            trust=trust_in(logs),
            zero_share=np.array(
                [(panel.value[panel.seen & (panel.offer == n)] == 0).mean() for n in range(panel.offers)]
            ),
            carry_over=outcomes[:, -1, 0, SIZE] - outcomes[:, 0, 0, SIZE],
            decay=panel.decay or 0,
            usual_stock=float(panel.stock_shares @ panel.stock_grid),
            limits=(effects.limits[0] * outcome.money, effects.limits[1] * outcome.money),
            level=level._replace(centre=level.centre - np.log(outcome.money)),
            period=period._replace(weight=min(period.weight, effects.noise / _LEAST_SPREAD_OF_PERIODS**2)),
            customer_zeros=customer_zeros,
            period_zeros=period_zeros._replace(weight=min(period_zeros.weight, _MOST_PERIOD_ZEROS)),
            periods=dict([*zip(labels, zip(effects.by_period, odds, strict=True), strict=True)][-_PERIODS_KEPT:]),
        )

    def applied(self, panel: Panel, labels: Sequence[str]) -> tuple[Panel, Effects]:
        """Takes over the panel's values.

        A new period's effect comes from untargeted offers alone. From targeted ones it would absorb a wave of alerts.
        """
        self._take_out_carry_over(panel)
        logs = log_baskets(panel)
        untargeted = 1.0 * (np.arange(panel.offers) < panel.first_targeted) * (self.trust > 0)
        stored, stored_odds = np.array([self.periods.get(label, (np.nan, np.nan)) for label in labels]).T

        def levels(by_period: Floats) -> Floats:
            sums = sums_by_customer(logs, panel.offer, self.trust, self.log_basket, by_period)
            return self.level.mean(sums.weight, sums.total)

        by_period = np.nan_to_num(stored, nan=self.period.centre)
        by_customer = levels(by_period)
        for _ in range(2):
            sums = sums_by_period(logs, panel.offer, untargeted, self.log_basket, by_customer)
            if not (is_new := np.isnan(stored) | _is_overruled(stored, sums)).any():
                break
            by_period = np.where(is_new, self.period.mean(sums.weight, sums.total), stored)
            by_customer = levels(by_period)
        odds = self._zero_odds(panel, untargeted, np.where(is_new, np.nan, stored_odds))
        effects = Effects(by_customer, by_period, self.limits, odds)
        return effects.taken_out(panel, panel.value)[0], effects

    def _take_out_carry_over(self, panel: Panel) -> None:
        stock: Floats = np.zeros(panel.customers)
        for period in range(panel.periods if self.carry_over.any() else 0):
            offer = panel.offer[:, period]
            panel.value[:, period] *= np.exp(self.carry_over[offer] * (self.usual_stock - stock))
            stock = restocked(stock, offer >= panel.first_targeted, self.decay)

    def _zero_odds(self, panel: Panel, untargeted: Floats, stored: Floats) -> tuple[Floats, Floats] | None:
        if not self.zero_share.any():
            return None
        grids = (panel.value, panel.offer)
        odds = self.zero_share / np.maximum(1 - self.zero_share, 1e-9)
        by_period = np.nan_to_num(stored, nan=1)
        alike = np.ones(panel.customers)
        by_customer = self.customer_zeros.odds(*_zeros(*grids, np.ones(panel.offers), odds, alike, by_period)[0])
        if np.isnan(stored).any():
            new = self.period_zeros.odds(*_zeros(*grids, untargeted, odds, by_customer, by_period)[1])
            by_period = np.where(np.isnan(stored), new, stored)
        return by_customer, by_period


def trust_in(log_baskets: Floats) -> Floats:
    """From offer × alert state. A customer's level is best told by offers whose spend the state does not move."""
    return np.asarray(1 / (1 + (np.ptp(log_baskets, axis=1) / 0.15) ** 2))


def _is_overruled(stored: Floats, sums: Sums) -> Flags:
    """As when a log numbers other weeks from 1 again, or the fitted log's last period was not yet complete."""
    margin = _GAP_TO_OVERRULE + _ERRORS_TO_OVERRULE * np.sqrt(sums.variance / np.maximum(sums.baskets, 1))
    return np.asarray((sums.baskets >= _BASKETS_TO_OVERRULE) & (np.abs(sums.means - stored) > margin))


@kernel
def _zeros(
    spend: Floats, offer: Codes, weight: Floats, by_offer: Floats, by_customer: Floats, by_period: Floats
) -> tuple[Floats, Floats]:
    """By customer and by period: the count of outcomes, of zeros, and of the zeros to be expected at these odds."""
    customers = np.zeros((3, by_customer.size))
    periods = np.zeros((3, by_period.size))
    for i in range(by_customer.size):
        for t in range(by_period.size):
            count = weight[offer[i, t]] * (spend[i, t] == spend[i, t])
            chance = 1 - 1 / (1 + by_offer[offer[i, t]] * by_customer[i] * by_period[t])
            for row, value in enumerate((count, count * (spend[i, t] <= 0), count * chance)):
                customers[row, i] += value
                periods[row, t] += value
    return customers, periods
