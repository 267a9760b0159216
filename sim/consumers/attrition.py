"""The terms on which consumers leave, as the solvers and the trackers read them."""

from typing import NamedTuple


class Attrition(NamedTuple):
    after_violation: float  # the chance of leaving after one
    anyway: float  # the chance of leaving after any period, which is independent of that
    cost: float  # of each period without the consumer
