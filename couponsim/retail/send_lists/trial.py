"""Who is held out, and who gets a random offer. Both are by lot, from the identifier and the scenario's seed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from couponsim.retail.logs.customers import as_mailed
from scenarios.inputs.schema import TrialKeys
from sim.arrays import Codes, Floats, Integers, Keys
from sim.consumers.offers import Menu
from sim.luck import Luck

GROUPS = ("policy", "holdout", "random")
POLICY, HOLDOUT, RANDOM = range(3)


def holdout_lots(customers: NDArray[Any], seed: int) -> Floats:
    """A lot below the share holds a customer out, so a larger share keeps everyone whom a smaller one holds out."""
    return holdout_luck(seed).draw(keys_of(customers))


def holdout_luck(seed: int) -> Luck:
    return Luck(seed, 0, "trial/holdout")


def keys_of(customers: NDArray[Any]) -> Keys:
    names = as_mailed(pa.array(customers, pa.string())).to_numpy(zero_copy_only=False)
    return np.asarray(pd.util.hash_array(names, categorize=False))


@dataclass(frozen=True)
class Lots:
    """Those of the period with this label. A period's place in a log would repeat, where the log is a moving window."""

    trial: TrialKeys
    seed: int
    period: str

    def draw(self, purpose: str, keys: Keys) -> Floats:
        return Luck(self.seed, 0, f"trial/{purpose}/{self.period}").draw(keys)

    def assign(self, customers: NDArray[Any], chosen: Codes, menu: Menu) -> tuple[Integers, Codes]:
        """Each customer's group, and their offer in place of the one that the policy has `chosen`."""
        if not self.trial.is_on:
            return np.full(chosen.size, POLICY), chosen
        keys = keys_of(customers)
        group = np.where(self.draw("explore", keys) < self.trial.explore, RANDOM, POLICY)
        group[holdout_luck(self.seed).draw(keys) < self.trial.holdout] = HOLDOUT
        # All offers are equally likely, but the random group takes no more than its share of a cap.
        chances = [min(1 / len(menu), menu.caps.get(offer, 1)) for offer in range(1, len(menu))]
        drawn = (np.searchsorted(np.cumsum(chances), self.draw("offer", keys)) + 1) % len(menu)
        return group, np.choose(group, [chosen, 0, drawn]).astype(np.uint8)
