"""How a model that was fitted to replies reads each customer: by their own keenness to open, and their own spend."""

from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting.keenness import CLICKED, OPENED, REPLIES, Keenness
from couponsim.retail.fitting.worth import Level
from couponsim.retail.logs.responses import SURELY_SOME
from scenarios.inputs.document import Document
from scenarios.inputs.schema import EngagementKeys
from scenarios.wording import rounded
from sim.arrays import Floats, Integers
from sim.consumers.offers import Menu
from sim.errors import InputError, shown


class Readers(NamedTuple):
    keenness: Keenness
    of_each: Floats  # customer × grid point

    def chances(self, menu: Menu, rows: Integers) -> Floats:
        """Customer × offer × reply × state."""
        return np.asarray(np.einsum("ig,osgr->iors", self.of_each[rows], self.keenness.chances(menu.signal_chances)))


def to_keys(keenness: Keenness, level: Level) -> Document:
    """A scenario's `engagement` table."""
    is_person = ~keenness.is_program
    return {
        "keenness": [round(float(shift), 4) for shift in keenness.shifts[is_person]],
        "shares": [rounded(share) for share in keenness.shares[is_person]],
        "opens_everything": rounded(keenness.program_share),
        "usual_spend": rounded(level.usual),
        "spend_weight": rounded(level.weight),
    }


def from_keys(keys: EngagementKeys, menu: Menu) -> tuple[Keenness, Level]:
    for offer in menu.offers:
        if offer.response_names != REPLIES:
            problem = (
                f"this scenario reads replies to mail. Give the offer a `signal`, and the responses {shown(REPLIES)}."
            )
            raise InputError(problem, f"offers.{offer.name}")
    shares = np.array([*keys.shares, keys.opens_everything])
    is_program = np.arange(shares.size) == len(keys.shares)
    is_kept = shares > 0
    keenness = Keenness(np.array([*keys.keenness, 0])[is_kept], is_program[is_kept], shares[is_kept] / shares.sum())
    return keenness, Level(keys.usual_spend, keys.spend_weight)


def check_recorded(replies: Integers, menu: Menu, source: str) -> None:
    """A log must record the same kinds of reply as the fitted one did, or everyone would seem to have changed."""
    sends = np.count_nonzero(replies >= 0)
    for reply, name in ((OPENED, "opens"), (CLICKED, "clicks")):
        by_offer = menu.signal_chances[:, 0, reply]
        least = by_offer[by_offer > 0].min(initial=1) * by_offer.any()
        count = np.count_nonzero(replies == reply)
        if not count and sends * least >= SURELY_SOME:
            raise InputError(f"it has no {name}, and the scenario was fitted to them. Export them too.", source=source)
        if count >= SURELY_SOME and not by_offer.any():
            raise InputError(f"it has {name}, and the scenario was fitted without them. Fit again.", source=source)
