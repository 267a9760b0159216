"""A saving as a share of what never targeting earns or costs."""

from typing import NamedTuple

from scenarios.wording import percent, rounded


class Saving(NamedTuple):
    """`low` to `high` is a 95% interval."""

    share: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{percent(self.share)} (95% interval {percent(self.low)} to {percent(self.high)})"

    def as_keys(self) -> dict[str, float]:
        return {name: rounded(value) for name, value in self._asdict().items()}


def is_a_fair_base(base: float, gain: float) -> bool:
    """Whether a share of `base` means anything. Next to nothing, as where generic offers cost 0, it does not."""
    return abs(base) > abs(gain) / 10
