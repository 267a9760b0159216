"""Warnings about sends that are probably not what they seem."""

import numpy as np
import pyarrow.compute as pc

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.columns import Column, columns_to_judge
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import Offers
from couponsim.retail.logs.options import LogOptions
from scenarios.files.columns import slices
from scenarios.wording import counted, some_of
from sim.errors import shown

_OF_A_TRIGGER = r"\b(flow|automation|canvas|journey|workflow|trigger(ed)?|transactional)( (id|name))?$"
_SOUNDS_TRIGGERED = r"(order|shipping|purchase)[ _-]confirm|\breceipt\b|password|abandoned[ _-](cart|checkout)"
_PERIODS_TO_COMPARE = 4
_FEWEST_SENDS = 50  # in each of those, to tell what is usual
_THIN = 0.7  # of the fewest sends in those


def warn_of_triggered_sends(sends: Export, options: LogOptions, notes: Notes) -> None:
    """A mail that buying sets off would seem to cause the buying."""
    suspects = [
        (column, ~(column.is_blank | column.is_no))
        for column in columns_to_judge(sends, options)
        if column.heading_has(_OF_A_TRIGGER) and (column.is_blank | column.is_no).any()
    ]
    suspects.append((Column(sends, "offer", options), sends.table.matches("offer", _SOUNDS_TRIGGERED)))
    for column, is_triggered in suspects:
        if is_triggered.any() and not column.is_vouched_for:
            flags = column.where(is_triggered, "!=") if column.name == "offer" else column.where(~is_triggered)
            count = counted(column.rows(is_triggered).sum(), "send")
            notes.warn(
                f"{sends.table.source}: {count} {column.whose(is_triggered)} "
                "may have been set off by what the customer did, and would then seem to cause it. To leave them out, "
                f"give {flags}. To count them, give --where {shown(f'{column.heading}=*')}."
            )
            return


def warn_of_an_odd_last_period(sends: Entries, calendar: Calendar, offers: Offers, notes: Notes) -> None:
    """Against the few before it: an export that stops in mid-send, a test mail, or a campaign with a new name."""
    period_of = calendar.count(sends.times.values)
    latest = np.unique(period_of)[-_PERIODS_TO_COMPARE - 1 :]
    if latest.size <= _PERIODS_TO_COMPARE or sends.amounts is not None:
        return
    campaigns = offers.of_text.size
    row_of = np.where(period_of < latest[0], latest.size, np.searchsorted(latest, period_of))
    counts = np.zeros((latest.size + 1) * campaigns, dtype=np.int64)
    for rows in slices(sends.table.size):
        cells = sends.per_row("period", row_of, rows) * campaigns + sends.table.texts["offer"].codes[rows]
        counts += np.bincount(cells, minlength=counts.size)
    counts = counts.reshape(-1, campaigns)[:-1]  # period × campaign
    *earlier, last = counts.sum(axis=1)
    *were_targeted, is_targeted = counts[:, offers.of_text >= offers.first_targeted].sum(axis=1) > 0
    # One of the earlier periods may have had an extra mailing, so the busiest is no measure.
    is_steady = min(earlier) >= max(_FEWEST_SENDS, _THIN * sorted(earlier)[-2])
    *earlier_campaigns, last_campaigns = np.count_nonzero(counts, axis=1)
    period = calendar.name(int(latest[-1]))
    if is_steady and last < _THIN * min(earlier):
        notes.warn(
            f"The sends end with {period}, which has only {last:,}, where each period before had {min(earlier):,} or "
            "more. If the export stopped in mid-send, export it again. "
            "If they are test mails, leave them out with --where."
        )
    elif all(were_targeted) and not is_targeted and last_campaigns >= min(earlier_campaigns):
        names = some_of(pc.filter(sends.table.trimmed("offer"), counts[-1] > 0).to_pylist())
        notes.warn(
            f"Unlike the periods before it, {period} has no targeted send among {names}. If one of those is targeted, "
            "add it with --targeted."
        )
