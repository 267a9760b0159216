"""A metric is taken to be local unless it says otherwise. This catches one that plainly is not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim.arrays import Floats
from sim.errors import InputError
from sim.market.collecting import collect
from sim.market.setting import Setting
from sim.metrics.base import Metric
from sim.metrics.totals import Cost
from sim.retailer.policy import Policy
from sim.retailer.promises import declares


def check_local(
    setting: Setting, policy: Policy, metrics: Sequence[Metric], cost: Floats, values: Sequence[Floats]
) -> None:
    """`cost` and the metrics' `values` are of the first replication.

    Luck is keyed, so a consumer who is simulated alone must get the same number. The highest and the lowest are tried.
    """
    for metric, own in zip(metrics, values, strict=True):
        if metric.is_built_in or declares(metric, "local"):
            continue
        for place in {int(own.argmin()), int(own.argmax())}:
            alone = setting.population.select(setting.population.rows(slice(place, place + 1)))
            cost_alone, value_alone = collect(replace(setting, population=alone), policy, [Cost(), metric]).values
            # If even the cost differs, a policy or a mechanism has luck of its own, and nothing can be told.
            if np.isclose(cost_alone[0], cost[place]) and not np.isclose(value_alone[0], own[place]):
                problem = (
                    f"it gives {own[place]:g} for {alone.customers()[0]!r} among others, and {value_alone[0]:g} alone."
                )
                hint = "A metric that compares consumers needs local = False."
                raise InputError(f"{problem} {hint}", f"metrics.{metric.name_in_results}")
