"""The values of a policy's options at which it costs least.

With common luck, the cost is a fixed function of the options. But it has steps and flat stretches, so there is no
slope to follow. SciPy's DIRECT needs none: it divides the ranges, most finely where the cost is lowest.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.errors import InputError
from sim.market.trials import Curve, Tuned
from sim.retailer.policy import Policy

Values = tuple[float, ...]

_TRIALS_FOR_ONE_OPTION = 24  # and this times the square of their number for several
_DIGITS = 3  # of a value, after the first of its range's width
_ACROSS = np.linspace(0, 1, 9)  # where a curve is tried, as shares of the range
_AROUND = np.array([-0.06, -0.02, 0.02, 0.06])
_FEW_WHOLE_NUMBERS = 30


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    is_whole: bool

    def at(self, share: float) -> float:
        """The value so far along, rounded so that it reads well."""
        if self.is_whole:
            return int(min(self.low + math.floor(share * (self.high - self.low + 1)), self.high))
        if not 0 < share < 1:
            return float(self.high if share > 0 else self.low)
        width = self.high - self.low
        value = round(float(self.low + share * width), _DIGITS - math.floor(math.log10(width)))
        return min(max(value, self.low), self.high)

    def curve_through(self, value: float) -> list[float]:
        if self.is_whole and self.high - self.low <= _FEW_WHOLE_NUMBERS:
            return list(range(int(self.low), int(self.high) + 1))
        around = (value - self.low) / (self.high - self.low) + _AROUND
        return [self.at(share) for share in (*_ACROSS, *around.clip(0, 1))]


@dataclass(frozen=True)
class Tuning:
    """`make` gives the policy at a value for each option that has one of the `ranges`."""

    ranges: Mapping[str, Range]
    make: Callable[[Mapping[str, float]], Policy]

    def policy_at(self, values: Mapping[str, float]) -> Policy:
        """A table gives whole numbers back as floats."""
        return self.make({name: int(value) if self.ranges[name].is_whole else value for name, value in values.items()})

    def at_share(self, share: float) -> Policy:
        return self.make({option: own.at(share) for option, own in self.ranges.items()})

    def search(self, cost_of: Callable[[Policy], float]) -> Tuned:
        from scipy.optimize import Bounds, direct

        ranges = list(self.ranges.values())
        costs: dict[Values, float] = {}

        def cost_at(values: Values) -> float:
            if values not in costs:
                costs[values] = self._tried(values, cost_of)
            return costs[values]

        def cost_at_shares(shares: Any) -> float:
            return cost_at(tuple(map(Range.at, ranges, shares)))

        cube = Bounds(np.zeros(len(ranges)), np.ones(len(ranges)))
        trials = _TRIALS_FOR_ONE_OPTION * len(ranges) ** 2
        # With its default bias, it often stays in the first valley that it finds.
        direct(cost_at_shares, cube, eps=0, maxfun=trials, locally_biased=False)
        # DIRECT never tries an edge. A curve does, and if it finds a better value, all are drawn again through that.
        best = None
        while best != (cheapest := _cheapest(costs, ranges)):
            best = cheapest
            for place, own in enumerate(ranges):
                for value in own.curve_through(best[place]):
                    cost_at(_with(best, place, value))
                if own.is_whole:
                    _close_in(best, place, costs, cost_at)

        curves = []
        for place, (option, own) in enumerate(self.ranges.items()):
            tried = sorted(values for values in costs if _with(values, place, cheapest[place]) == cheapest)
            points = [(values[place], costs[values]) for values in tried]
            curves.append(Curve(option, cheapest[place], own.low, own.high, points))
        return Tuned(self.make(self._named(cheapest)), curves)

    def _named(self, values: Values) -> dict[str, float]:
        return dict(zip(self.ranges, values, strict=True))

    def _tried(self, values: Values, cost_of: Callable[[Policy], float]) -> float:
        try:
            return cost_of(self.make(self._named(values)))
        except InputError as error:
            tried = ", ".join(f"{option} = {value:g}" for option, value in self._named(values).items())
            raise type(error)(f"{error.problem} Tuning was trying {tried}.") from error


def _close_in(through: Values, place: int, costs: Mapping[Values, float], cost_at: Callable[[Values], float]) -> None:
    """Halve the gaps beside the cheapest whole number along one option, until both of its neighbours are tried."""
    while True:
        line = {
            values[place]: cost for values, cost in costs.items() if _with(values, place, through[place]) == through
        }
        best = min(line, key=line.__getitem__)
        below = max((value for value in line if value < best), default=best)
        above = min((value for value in line if value > best), default=best)
        if not (halfway := {(below + best) // 2, (best + above) // 2} - line.keys()):
            return
        for value in sorted(halfway):
            cost_at(_with(through, place, value))


def _cheapest(costs: Mapping[Values, float], ranges: Sequence[Range]) -> Values:
    """If the cost is as low all the way to just one edge, that edge is chosen."""
    best = min(costs, key=costs.__getitem__)
    for place, own in enumerate(ranges):
        edges = [_with(best, place, own.at(share)) for share in (0, 1)]
        as_cheap = [edge for edge in edges if costs.get(edge) == costs[best]]
        if len(as_cheap) == 1:
            best = as_cheap[0]
    return best


def _with(values: Values, place: int, value: float) -> Values:
    return (*values[:place], value, *values[place + 1 :])
