"""Offers: what each costs in each state, and what its response tells the retailer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from sim import limits
from sim.arrays import Codes, Floats
from sim.consumers.attrition import Attrition
from sim.distributions import Distribution, Fixed, Spend
from sim.distributions.periods import of_whole_periods
from sim.errors import (
    InputError,
    check_choice,
    check_count,
    check_number,
    check_probability,
    check_rows,
    check_unique,
    located,
    shown,
)

Cost = float | Distribution | Sequence[float | Distribution]

_LEAST_CHANCE = 1e-12  # of staying, so that a belief can still be conditioned on it


def _as_distribution(cost: float | Distribution) -> Distribution:
    """A cost that never varies is Fixed however it was written, so that equal costs compare as equal."""
    if isinstance(cost, Distribution):
        return Fixed(cost.support[0]) if cost.is_fixed else cost
    return Fixed(cost)


def check_margin(margin: Any, key: str) -> float:
    if not 0 < check_number(margin, key) <= 1:
        hint = f"{margin / 100:g} for {margin:g}%" if 1 < margin <= 100 else "0.3"
        raise InputError(
            f"{shown(margin)} is not a share of spend. Use a number above 0 and up to 1, such as {hint}.", key
        )
    return float(margin)


@dataclass(frozen=True)
class SendLimit:
    """Nobody gets an offer more than `sends` times in any `periods` periods in a row."""

    sends: int
    periods: int

    @classmethod
    def of(cls, given: Any) -> "SendLimit":
        if isinstance(given, SendLimit):
            return given
        example = "{ sends = 2, periods = 4 }"
        if not isinstance(given, Mapping):
            raise InputError(f"{shown(given)} is not a table. Write one such as {example}.")
        for key in given:
            check_choice(key, ("sends", "periods"), "key")
        for key in ("sends", "periods"):
            if key not in given:
                raise InputError(f"this is missing. Give both, as in at_most = {example}.", key)
        sends = check_count(given["sends"], "sends", 0, limits.PERIODS)
        return cls(sends, check_count(given["periods"], "periods", 1, limits.PERIODS))

    @property
    def earlier_periods(self) -> int:
        """How many periods before a send count against it."""
        return self.periods - 1

    def __str__(self) -> str:
        return f"{self.sends:,} in {self.periods:,} period{'s' * (self.periods != 1)}"


@dataclass(frozen=True)
class Offer:
    """Something that the retailer can send.

    What is booked is `margin` × (`cost` + `hidden_cost`) + `price`. Those three change decisions, and never how a
    response is read.

    Args:
        name: What it is called in results and logs.
        cost: A number or a distribution, or one for each state. A negative cost is revenue.
        signal: A state × signal matrix of chances. With it, the retailer sees the signal and not the cost.
        cap: The largest share of consumers who may get this offer in one period.
        targeted: Whether it is a violation for an Alerted consumer. By default every offer but the first is.
        responses: The signals' names, as a log spells them.
        margin: The share of the cost that counts, where that is spend.
        price: What it costs to send the offer once.
        hidden_cost: A further cost that no response shows: one number, or one for each state.
        at_most: As in {"sends": 2, "periods": 4}: nobody gets it more than twice in any four periods in a row.
        delay: How many periods late its response is seen: a whole number, or a distribution of them.

    Example:
        >>> offers = [Offer("generic", 3), Offer("targeted", [1, 12], cap=0.4)]
    """

    name: str
    cost: Cost
    signal: Sequence[Sequence[float]] | None = None
    cap: float | None = None
    targeted: bool | None = None
    responses: Sequence[str] | None = None
    margin: float = 1
    price: float = 0
    hidden_cost: float | Sequence[float] = 0
    at_most: Mapping[str, int] | SendLimit | None = None
    delay: int | Distribution = 0

    def __post_init__(self) -> None:
        costs: Any = self.cost if isinstance(self.cost, list | tuple | np.ndarray) else [self.cost]
        with located("cost"):
            object.__setattr__(self, "cost", tuple(map(_as_distribution, costs)))
        hidden: Any = (
            self.hidden_cost if isinstance(self.hidden_cost, list | tuple | np.ndarray) else [self.hidden_cost]
        )
        object.__setattr__(self, "hidden_cost", tuple(check_number(one, "hidden_cost") for one in hidden))
        check_margin(self.margin, "margin")
        check_number(self.price, "price")
        _ = self.delay_chances
        if self.cap is not None:
            check_probability(self.cap, "cap")
        if self.at_most is not None:
            with located("at_most"):
                object.__setattr__(self, "at_most", SendLimit.of(self.at_most))
        if self.signal is not None:
            object.__setattr__(self, "signal", check_rows(self.signal, "signal"))
        if self.signals > limits.SIGNALS:
            raise InputError(f"{self.signals} signals are too many. Use at most {limits.SIGNALS}.", "signal")
        if self.responses is not None:
            object.__setattr__(self, "responses", tuple(self.responses))
            check_unique(self.responses, "responses")
            if len(self.responses) != self.signals:
                problem = f"{shown(self.responses)} does not fit {self.signals} signals."
                raise InputError(f"{problem} Name each column of `signal`.", "responses")

    @property
    def costs(self) -> tuple[Distribution, ...]:
        """The cost in each state."""
        return self.cost  # type: ignore[return-value]  # __post_init__ made it so

    @cached_property
    def delay_chances(self) -> dict[int, float]:
        """For each delay that can occur, the shortest first."""
        delay = of_whole_periods(self.delay, "delay", limits.DELAY)
        if delay.span is None:
            return {int(periods): chance for periods, chance in delay.atoms.items()}
        chances = np.diff(delay.cdf(np.arange(limits.DELAY + 2) - 0.5))
        return {periods: float(chance) for periods, chance in enumerate(chances) if chance > 0}

    @property
    def longest_delay(self) -> int:
        return max(self.delay_chances)

    @property
    def mean_delay(self) -> float:
        return round(sum(delay * chance for delay, chance in self.delay_chances.items()), 9)

    @property
    def signals(self) -> int:
        return len(self.signal[0]) if self.signal else 0

    @property
    def response_names(self) -> tuple[str, ...]:
        return tuple(self.responses or (str(signal) for signal in range(self.signals)))

    def for_states(self, states: int) -> "Offer":
        """This offer with a cost for each of `states` states."""
        for key in ("cost", "hidden_cost"):
            if (count := len(getattr(self, key))) not in (1, states):
                raise InputError(
                    f"{count} costs do not fit {states} states. Give one cost, or one for each state.", key
                )
        if self.signal is not None and len(self.signal) != states:
            problem = f"{len(self.signal)} rows do not fit {states} states."
            raise InputError(f"{problem} Give one row for each state.", "signal")
        return self if len(self.costs) == states else replace(self, cost=self.costs * states)

    def confuses(self, state: int, other: int) -> bool:
        """Whether some response could come from either state."""
        if self.signal is None:
            return self.costs[state].overlaps(self.costs[other])
        return any(a > 0 and b > 0 for a, b in zip(self.signal[state], self.signal[other], strict=True))

    def looks_alike(self, state: int, other: int) -> bool:
        """Whether the two states respond in exactly the same way."""
        if self.signal is not None:
            return self.signal[state] == self.signal[other]
        one = self.costs[state]
        another = self.costs[other]
        return one == another or (not (one.span or another.span) and one.atoms == another.atoms)

    @cached_property
    def is_blind(self) -> bool:
        """Whether the response says nothing about the state."""
        return all(self.looks_alike(0, state) for state in range(len(self.costs)))

    @cached_property
    def reveals(self) -> bool:
        """Whether the response always tells the state."""
        return not any(self.confuses(*pair) for pair in combinations(range(len(self.costs)), 2))

    @property
    def is_noisy(self) -> bool:
        """Whether the response says something about the state, and leaves it in doubt."""
        return not (self.reveals or self.is_blind)


@dataclass(frozen=True)
class Menu:
    """The offers open to a group of consumers. The first is the safe one.

    What is observed and what it is worth are kept apart. The `offers` say how responses look, and so move
    beliefs. `mean_cost` says what each offer is worth in each state, and so moves decisions. The two agree unless
    an offer is `booked` at another amount, or the menu is `repriced`.

    The states from `first_alerted` on count as Alerted.
    """

    offers: tuple[Offer, ...]
    worth: tuple[tuple[Distribution, ...], ...] | None = None
    first_alerted: int = 1
    is_repriced: bool = False  # whether `worth` is final, with nothing left to book
    attrition: Attrition | None = None  # if consumers leave

    def __post_init__(self) -> None:
        if not 2 <= len(self.offers) <= limits.OFFERS:
            problem = f"there are {len(self.offers)}. Give from 2 to {limits.OFFERS}, the safe one first."
            raise InputError(problem, "offers")
        check_unique(self.names, "offers")
        flags = self._targeted
        if flags[0] or not flags[-1] or flags != sorted(flags):
            problem = "the untargeted offers must come first and the targeted ones last, at least one of each."
            raise InputError(f"{problem} Reorder them, or change `targeted`.", "offers")
        for key, words in (("cap", "the cap"), ("at_most", "`at_most`")):
            if getattr(self.offers[0], key) is not None:
                problem = f"the first offer goes to all who are refused another. Move {words} to a later offer."
                raise InputError(problem, f"offers.{self.names[0]}.{key}")

    def __len__(self) -> int:
        return len(self.offers)

    def __getitem__(self, offer: int) -> Offer:
        return self.offers[offer]

    @property
    def names(self) -> list[str]:
        return [offer.name for offer in self.offers]

    @property
    def _targeted(self) -> list[bool]:
        return [n > 0 if offer.targeted is None else offer.targeted for n, offer in enumerate(self.offers)]

    @cached_property
    def first_targeted(self) -> int:
        return self._targeted.index(True)

    @cached_property
    def caps(self) -> dict[int, float]:
        """The caps that can bind, by offer."""
        return {n: o.cap for n, o in enumerate(self.offers) if o.cap is not None and o.cap < 1}

    @cached_property
    def send_limits(self) -> dict[int, SendLimit]:
        """Each `at_most`, by offer."""
        return {n: offer.at_most for n, offer in enumerate(self.offers) if isinstance(offer.at_most, SendLimit)}

    @cached_property
    def binding_send_limits(self) -> dict[int, SendLimit]:
        """Those that can bind in a run, which sends one offer in each period. A log may show more."""
        return {offer: limit for offer, limit in self.send_limits.items() if limit.sends < limit.periods}

    @cached_property
    def longest_delay(self) -> int:
        return max(offer.longest_delay for offer in self.offers)

    @cached_property
    def learns_late(self) -> bool:
        """Whether a response that says something of the state can come late."""
        return any(offer.longest_delay and not offer.is_blind for offer in self.offers)

    def without_delay(self) -> "Menu":
        return replace(self, offers=tuple(replace(offer, delay=0) for offer in self.offers))

    @cached_property
    def staying(self) -> Floats | None:
        """Offer × state: the chance that the offer does not drive a consumer away. None if none can."""
        if self.attrition is None or not self.attrition.after_violation:
            return None
        staying = np.ones(self.mean_cost.shape)
        staying[self.first_targeted :, self.first_alerted :] = max(1 - self.attrition.after_violation, _LEAST_CHANCE)
        return staying

    @property
    def base_cost(self) -> float:
        """What calculations measure each period's cost from, so that nothing large cancels.

        Where consumers leave it is the cost of being without them. Whoever has left then adds nothing to a sum.
        """
        return float(self.mean_cost[0, 0]) if self.attrition is None else self.attrition.cost

    def discount_for_staying(self, discount: float) -> float:
        """For costs that are measured from `base_cost`, leaving anyway is only a further discount."""
        return float(discount) if self.attrition is None else discount * (1 - self.attrition.anyway)

    @property
    def costs(self) -> tuple[tuple[Distribution, ...], ...]:
        """Offer × state, before they are `booked`."""
        return self.worth or tuple(offer.costs for offer in self.offers)

    @cached_property
    def mean_cost(self) -> Floats:
        """Offer × state."""
        return self.booked(np.array([[cost.mean for cost in costs] for costs in self.costs], dtype=float))

    @cached_property
    def booking(self) -> tuple[Floats, Floats] | None:
        """The factor on a cost and the amount added to it, offer × state. None if costs are booked as they are."""
        ones = np.ones(len(self.offers[0].costs))
        factor = np.array([offer.margin * ones for offer in self.offers])
        added = np.array([offer.margin * ones * offer.hidden_cost + offer.price for offer in self.offers])
        return (factor, added) if ((factor != 1).any() or added.any()) and not self.is_repriced else None

    def booked(self, cost: Floats) -> Floats:
        """What costs come to after margins, prices and hidden costs. The last two axes are offer × state."""
        return cost if self.booking is None else self.booking[0] * cost + self.booking[1]

    @cached_property
    def prices(self) -> Floats:
        return np.array([offer.price for offer in self.offers], dtype=float)

    @property
    def cost_before_price(self) -> Floats:
        """Offer × state: the part of `mean_cost` that grows with what a customer spends."""
        return self.mean_cost - self.prices[:, None]

    def repriced(self, mean_cost: Floats) -> "Menu":
        """The same responses, with another `mean_cost` to decide by."""
        rows = np.clip(mean_cost, -limits.COST, limits.COST).tolist()
        return replace(self, worth=tuple(tuple(map(Fixed, row)) for row in rows), is_repriced=True)

    def gains(self, offers: Codes, belief: Floats) -> Floats:
        """What each of the `offers` saves over the first in one period, for beliefs that are state × consumer."""
        saved = (self.mean_cost[0] - self.mean_cost).T
        return np.asarray((saved.take(offers, axis=1) * belief).sum(axis=0))

    def alerted_part(self, distribution: Floats) -> Floats:
        """The chance of an Alerted state, from a state × consumer array."""
        alerted: Floats = distribution[1] if len(distribution) == 2 else distribution[self.first_alerted :].sum(axis=0)
        return alerted

    def with_costs(self, costs: Mapping[str, Cost], key: str) -> "Menu":
        """The menu in which the named offers have other costs. An error names them as the table `key`."""
        offers = dict(zip(self.names, self.offers, strict=True))
        for name, cost in costs.items():
            check_choice(name, offers, "offer", key)
            try:
                offers[name] = replace(offers[name], cost=cost).for_states(len(self.offers[0].costs))
            except InputError as error:
                raise InputError(error.problem, f"{key}.{name}") from None
        return replace(self, offers=tuple(offers.values()), worth=None, is_repriced=False) if costs else self

    @cached_property
    def fixed_responses(self) -> Floats | None:
        """The cost that is observed for each offer and state, if none varies."""
        costs = [offer.costs for offer in self.offers]
        is_fixed = all(cost.is_fixed for row in costs for cost in row)
        return np.array([[cost.mean for cost in row] for row in costs], dtype=float) if is_fixed else None

    @cached_property
    def is_of_spend(self) -> bool:
        return all(isinstance(cost, Spend) for offer in self.offers for cost in offer.costs)

    @cached_property
    def has_signals(self) -> bool:
        return any(offer.signal for offer in self.offers)

    @cached_property
    def signal_chances(self) -> Floats:
        """Offer × state × signal, padded with zeros."""
        chances = np.zeros((*self.mean_cost.shape, max(offer.signals for offer in self.offers)))
        for n, offer in enumerate(self.offers):
            chances[n, :, : offer.signals] = offer.signal or 0
        return chances
