"""A budget for the offers' prices."""

import math
from typing import ClassVar

import numpy as np

from sim.arrays import Flags, Floats
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_number, shown
from sim.hooks.people import People
from sim.mechanisms.base import Mechanism

SPENT = "spent"

_MILLIONTHS = 1e6  # money is counted in whole numbers of these, so that no sum is rounded
_LEAST_MERIT = 1e-9  # as a share of the highest
_MOST_IN_A_FORECAST = 2048
_HALVINGS = 40


class Budget(Mechanism):
    """The prices of all offers sent stay within an amount, which goes to those who gain most for the price.

    Whoever is refused gets the first offer, whose price is set aside for everyone.

    Args:
        amount: In the money of the offers' `price`, and not discounted.
        per: Whether that is for the whole "run", or for each "period". What a period leaves over is then lost.
        name: What it is called in results and in dotted keys.

    Example:
        >>> priced = Population(population.segments, [Offer("generic", 3), Offer("targeted", [1, 12], price=0.5)])
        >>> Market(priced, Always(), 0.9, 2, mechanisms=[Budget(50, per="period")]).run().targeted_share.tolist()
        [0.2, 0.2]
    """

    counted_in_results: ClassVar[dict[str, str]] = {SPENT: "The prices of the offers that a consumer was sent."}

    def __init__(self, amount: float, per: str = "run", *, name: str = "") -> None:
        super().__init__(name=name)
        self.amount = check_number(amount, "amount", low=0)
        self.per = check_choice(per, ("run", "period"), "span of a budget", "per")

    @property
    def _millionths(self) -> float:
        return math.floor(round(self.amount * _MILLIONTHS, 3))

    def _periods_covered(self, periods: int) -> int:
        return periods if self.per == "run" else 1

    def _pays_for_everyone(self, price: float, population: Population, periods: int) -> bool:
        return bool(price * population.starts[-1] * self._periods_covered(periods) <= self._millionths)

    def is_neutral_in(self, population: Population, periods: int) -> bool:
        return self._pays_for_everyone(_prices(population).max(), population, periods)

    def check_prices(self, populations: list[Population], periods: int) -> None:
        """`populations` are the first one, and any that it changes to."""
        key = f"mechanisms.{self.name_in_results}"
        prices = np.array([_prices(population) for population in populations])
        first_offer = shown(populations[0].menu.names[0])
        if not prices.any():
            raise InputError("it is for the offers' prices, and none has one. Give an offer a `price`.", key)
        if (prices < prices[0, 0]).any() or np.ptp(prices[:, 0]) or prices[0, 0] < 0:
            problem = f"whoever is refused gets {first_offer}, so its price must be the lowest, fixed and not negative."
            raise InputError(problem, key)
        if not self._pays_for_everyone(prices[0, 0], populations[0], periods):
            raise InputError(f"it does not even pay for sending {first_offer} to everyone. Raise it.", f"{key}.amount")

    def start(self, people: People) -> None:
        is_everyone = people.size == people.population.starts[-1]  # only a neutral budget is split or sampled
        self._amount = self._millionths if is_everyone else math.inf
        self._left = self._amount

    def restrict(self, people: People) -> None:
        prices = _prices(people.population)
        offers = np.concatenate([block.offer for block in people.blocks])
        present = np.concatenate([block.active for block in people.blocks])
        periods_left = self._periods_covered(people.periods - people.period)
        if self.per == "period":
            self._left = self._amount
        set_aside = prices[0] * (np.count_nonzero(present) + people.size * (periods_left - 1))
        to_spend = self._left - set_aside

        extra = (prices - prices[0]).take(offers)
        if extra.sum() * periods_left > to_spend:
            offers[_refused(people, extra, to_spend, periods_left)] = 0
            for block, span in people.spans():
                block.offer[:] = offers[span]
        paid = prices.take(offers) * present
        self._left -= paid.sum()
        people.counts[SPENT][:] += paid / _MILLIONTHS


def _prices(population: Population) -> Floats:
    return np.asarray(np.ceil((population.menu.prices * _MILLIONTHS).round(3)))


def _refused(people: People, extra: Floats, to_spend: float, periods_left: int) -> Flags:
    """Of those whose offer has an `extra` price over the first offer's."""
    is_refused = extra > 0
    (applicants,) = np.nonzero(is_refused & (extra <= to_spend))
    if not applicants.size:
        return is_refused
    gains = [
        block.retailer.numbers(block.retailer.policy.expected_gains, block.offer.copy()) for block in people.blocks
    ]
    merit = np.nan_to_num(np.concatenate(gains)[applicants] / extra[applicants])
    order = np.lexsort((people.luck()[applicants], -merit))
    best_first = applicants[order]
    allowance = _allowance(merit[order], extra[best_first], to_spend, periods_left, people.discount)
    while best_first.size:  # what is too little for the next in line may still pay for a cheaper offer
        served = best_first[extra[best_first].cumsum() <= allowance]
        is_refused[served] = False
        allowance -= extra[served].sum()
        best_first = best_first[is_refused[best_first] & (extra[best_first] <= allowance)]
    return is_refused


def _allowance(merit: Floats, price: Floats, to_spend: float, periods: int, discount: float) -> float:
    """This period's part of the money, if each of the `periods` had these applicants, who stand best first.

    A gain counts for less the later it comes. So the money would go wherever the discounted merit is above some bar,
    and that bar is found at which it just lasts.
    """
    if periods == 1 or discount == 0:
        return to_spend
    if discount == 1:
        return min(math.ceil(to_spend / periods / price[0]) * price[0], to_spend)
    # An offer that loses now may still pay by what it shows, so it stands last in line, and not outside it.
    worth = np.log(np.maximum(merit / (abs(merit[0]) or 1), _LEAST_MERIT))
    groups = np.arange(0, price.size, math.ceil(price.size / _MOST_IN_A_FORECAST))
    group_price = np.add.reduceat(price, groups)
    fading = -math.log(discount)
    low = worth[-1] - fading * periods
    high = worth[0]
    for _ in range(_HALVINGS):
        bar = (low + high) / 2
        times_served = np.clip(np.floor((worth[groups] - bar) / fading) + 1, 0, periods)
        low, high = (bar, high) if times_served @ group_price > to_spend else (low, bar)
    return min(float(price[worth >= low].sum()), to_spend)
