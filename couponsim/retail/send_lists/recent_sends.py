"""The sends of a log that count against each offer's `at_most`."""

import logging

import numpy as np

from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.send_lists.matching import NOT_IN_LOG
from scenarios.wording import counted
from sim.arrays import Integers
from sim.consumers.offers import Menu
from sim.errors import shown

notices = logging.getLogger("couponsim")


def recent_sends(log: OfferLog, in_log: Integers, menu: Menu, now: int) -> dict[int, Integers]:
    """By offer, for each listed customer. The periods between the log's end and `now` have none."""
    found = {}
    for number, limit in menu.send_limits.items():
        first = now - limit.earlier_periods
        if first < 0:
            notices.info(
                "`at_most` for %s looks back over %s, and the log starts only %s back. Earlier sends are not counted.",
                shown(menu.names[number]),
                counted(limit.earlier_periods, "period"),
                f"{now:,}",
            )
        by_customer = log.latest_sends[number][:, ::-1][:, : max(log.periods - first, 0)].sum(axis=1)
        found[number] = np.where(in_log == NOT_IN_LOG, 0, by_customer[in_log])
    return found
