"""What a period with no purchase row means."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas.util import hash_array

from couponsim.retail.fitting import missing_offers
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.grids import NOTHING
from couponsim.retail.logs.notes import Notes
from scenarios.wording import counted, percent
from sim.arrays import Codes, Flags, Floats
from sim.luck import Luck

_SHARE_OF_GAPS = 0.02  # above which a log with no zeros looks like a list of purchases


def since_first_appearance(has_row: Flags) -> Flags:
    return np.logical_or.accumulate(has_row, axis=1)


def warn_of_no_zeros(spend: Floats, sent: Codes, notes: Notes) -> None:
    """Customers who stop buying leave no row in a list of purchases, and so the very sign of an alert goes unseen."""
    if (spend <= 0).any():
        return
    has_row = sent != NOTHING
    present = np.count_nonzero(since_first_appearance(has_row) & has_row.any(axis=0))
    if (gaps := 1 - np.count_nonzero(spend > 0) / present) > _SHARE_OF_GAPS:
        notes.warn(
            f"There is no zero spend at all, and {percent(gaps, 0)} of customers' periods have no spend given. "
            "Those count as "
            "unknown. If they are periods with no purchase, say so with --missing zero or, better, give the sends "
            "and add --purchases."
        )


def draw_offers(sent: Codes, gaps: Flags, customers: NDArray[Any], calendar: Calendar, notes: Notes) -> None:
    """Fills in the offers of a list of purchases. As no offer, the gaps would say that any offer makes everyone buy."""
    keys = hash_array(customers, categorize=False)
    luck = Luck(0, 0, "missing offer")
    starts = calendar.start(np.arange(sent.shape[1])).tolist()
    missing_offers.draw(sent, sent != NOTHING, gaps, lambda rows, period: luck.draw(keys[rows], starts[period]))
    notes.warn(
        f"The log has only purchases, so it does not say what was sent in {counted(gaps.sum(), 'period')} with none. "
        "Those offers are drawn by lot, as if each period's offers had gone out at random in the shares that its "
        "buyers got. If who got which depended on their buying, the result can be quite wrong. For the real offers, "
        "give the sends and add --purchases."
    )
