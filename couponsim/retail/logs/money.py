"""What orders really brought in: without those that were not kept, less refunds, and in one currency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from couponsim.retail.logs.columns import Column, columns_to_judge, further_columns
from couponsim.retail.logs.currencies import in_one_currency
from couponsim.retail.logs.customers import people_of
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.repeated_orders import Repeats
from couponsim.retail.logs.statuses import Status, refund_column, statuses, stop_at_unread_marks, warn_of_unread_amounts
from couponsim.retail.logs.words import Meaning
from sim.arrays import Flags, Floats
from sim.errors import shown

_HALF_A_CENT = 0.005
_FEWEST_TO_TELL = 5  # rows
_OF_A_STATE = r"stat(us|e|ut|o)\b|stage|step|estado|zustand"


def net(orders: Entries, options: LogOptions, notes: Notes) -> Entries:
    """A table that has offers keeps its rows, since the offer went out whatever became of the order."""
    judged = [one for one in columns_to_judge(orders, options) if one.name != "response" or "offer" not in orders.table]
    refunds = refund_column(judged)
    found = statuses(judged)
    for status in found:
        status.column.use()
        if (is_counted := status.among(Meaning.SALE, Meaning.KEPT, Meaning.UNKNOWN)).any():
            notes.say("Outcomes", f"{orders.table.source}: rows {status.column.whose(is_counted)} count as they stand.")
    read = [status.column for status in found] + ([refunds[0]] if refunds else [])
    unread = [column for column in judged if column not in read]
    return in_one_currency(_Netting(orders, found, refunds, unread, options, notes).netted(), options, notes)


@dataclass(frozen=True)
class _Netting:
    """Works on the amounts in place. A refund that the table has twice, as a row and on its order, counts once."""

    orders: Entries
    statuses: list[Status]
    refunds: tuple[Column, Floats] | None  # by row, from 0 up
    unread: list[Column]
    options: LogOptions
    notes: Notes

    @property
    def _amounts(self) -> Floats:
        assert self.orders.amounts is not None
        return self.orders.amounts

    @cached_property
    def _gone(self) -> Flags:
        """The rows that are left out so far."""
        return np.zeros(self.orders.table.size, dtype=bool)

    def netted(self) -> Entries:
        for status in self.statuses:
            self._leave_out(status, status.among(Meaning.VOID, Meaning.TEST, Meaning.OTHER))
        for status in self.statuses:
            if status.has_own_rows:
                self._subtract_own_rows(status)
        for status in self.statuses:
            if not status.has_own_rows:
                self._stop_at_twins(status)
        self._check_repeats()
        for status in self.statuses:
            if not status.has_own_rows:
                is_own = status.column.rows(status.among(Meaning.CANCELLED, Meaning.BLANK))
                self._undo(status, status.among(Meaning.CANCELLED), self._negative() & is_own)
        is_refunded = self._subtract_column()
        for status in self.statuses:
            if not status.has_own_rows:
                self._undo(status, status.among(Meaning.REFUNDED, Meaning.REFUND), self._negative(), unless=is_refunded)
            self._stop_at_partial_refunds(status, is_refunded)
        counts_in_full = (self._amounts > 0) & ~self._gone & ~is_refunded
        stop_at_unread_marks(self.unread, counts_in_full, has_refund_column=self.refunds is not None)
        is_untouched = ~((self._amounts < 0) | self._gone | is_refunded)
        warn_of_unread_amounts(further_columns(self.orders, self.options), is_untouched, self.notes)
        if "offer" in self.orders.table:
            return self.orders
        return self.orders.having(self.orders.table.without(self._gone))

    def _check_repeats(self) -> None:
        is_undone = np.zeros_like(self._gone)
        for status in self.statuses:
            is_undone |= status.column.rows(status.among(Meaning.CANCELLED, Meaning.REFUNDED, Meaning.REFUND))
        repeats = Repeats(self.orders, self._amounts, (self._amounts > 0) & ~self._gone, is_undone)
        states = [status.column for status in self.statuses]
        states += [column for column in self.unread if column.heading_has(_OF_A_STATE)]
        repeats.stop_at_a_history(list(further_columns(self.orders, self.options)), states)
        repeats.warn_of_totals_on_lines(self.notes)

    def _leave_out(self, status: Status, values: Flags, rows: Flags | bool = True) -> None:
        own = status.column.rows(values) & rows & ~self._gone
        if not own.any():
            return
        reason = status.column.whose(values)
        if "offer" in self.orders.table:
            self.orders.change_amounts(own & ~np.isnan(self._amounts), 0, reason)
        else:
            self.orders.book(own, reason)
        self._gone[own] = True

    def _paired(self, rows: Flags, others: Flags | Floats, sizes: Floats | None = None) -> Flags:
        """Which `rows` have, one to one, one of the `others` of the same customer and size, sign aside.

        `others` are flags, or sizes that are 0 in the remaining rows. Sizes are by default the amounts.
        """
        is_paired = np.zeros_like(rows)
        other_sizes = self._amounts if others.dtype == bool else others.astype(float)
        others = np.asarray(np.abs(others) > 0)
        if not (rows.any() and others.any()):
            return is_paired
        person = self.orders.per_row("customer", people_of(self.orders.table), slice(None))
        has_rows = np.zeros(person.max() + 1, dtype=bool)
        has_rows[person[rows]] = True

        def keys(chosen: Flags, amounts: Floats) -> pd.MultiIndex:
            frame = pd.DataFrame({"person": person[chosen], "cents": np.rint(np.abs(amounts[chosen]) * 100)})
            return pd.MultiIndex.from_frame(frame.assign(turn=frame.groupby(["person", "cents"]).cumcount()))

        own = keys(rows, self._amounts if sizes is None else sizes)
        is_paired[rows] = own.isin(keys(others & has_rows[person], other_sizes))
        return is_paired

    def _negative(self) -> Flags:
        return np.asarray((self._amounts < 0) & ~self._gone)

    def _subtract_own_rows(self, status: Status) -> None:
        """A cancellation takes back the order that it matches, unless a refund does."""
        column = status.column
        values = status.among(Meaning.REFUND, Meaning.REFUNDED, Meaning.PARTLY_REFUNDED)
        self.orders.subtract(column.rows(values) & ~self._gone, column.whose(values))

        values = status.among(Meaning.CANCELLED)
        is_cancellation = column.rows(values) & (np.abs(self._amounts) > 0) & ~self._gone
        is_sale = (self._amounts > 0) & ~is_cancellation & ~self._gone
        is_repeat = self._paired(is_cancellation, self._negative() & ~is_cancellation)
        takes_back = self._paired(is_cancellation & ~is_repeat, is_sale)
        self._leave_out(status, values, is_cancellation & ~takes_back)
        self.orders.subtract(takes_back, column.whose(values))

    def _stop_at_twins(self, status: Status) -> None:
        values = status.among(Meaning.REFUNDED, Meaning.REFUND)
        is_sale = (self._amounts > 0) & ~self._gone
        is_marked = status.column.rows(values) & is_sale
        if status.column.is_vouched_for or self.refunds or np.count_nonzero(is_marked) < _FEWEST_TO_TELL:
            return
        is_plain = is_sale & ~is_marked
        if self._paired(is_marked, is_plain)[is_marked].mean() < 0.5:
            return
        # Where prices are few, any order has a twin.
        is_sampled = np.zeros_like(is_plain)
        is_sampled[np.flatnonzero(is_plain)[:: max(is_plain.sum() // is_marked.sum(), 2)]] = True
        if self._paired(is_sampled, is_plain & ~is_sampled)[is_sampled].mean() < 0.2:
            column = status.column
            advice = f"If such rows are refunds, to be subtracted, give --refund {shown(column.heading)}. If they are "
            advice += f"other orders, which came to nothing, give {column.where(values, '!=')}."
            column.stop(values, "on rows that mostly repeat the amount of another order.", advice)

    def _undo(self, status: Status, values: Flags, reversals: Flags, unless: Flags | bool = False) -> None:
        """Orders that came to nothing. One that a row among the `reversals` takes back stays, as that row does."""
        is_marked = status.column.rows(values) & ~(self._amounts < 0) & ~self._gone & np.logical_not(unless)
        self._leave_out(status, values, self._not_taken_back(status.column, is_marked, reversals, self._amounts))

    def _not_taken_back(self, column: Column, is_marked: Flags, reversals: Flags, sizes: Floats) -> Flags:
        """Stops if the reversals that match no order seem to be the same refunds, in other amounts."""
        is_open = is_marked & ~self._paired(is_marked, self._amounts * reversals, sizes)
        is_spare = reversals & ~self._paired(reversals, sizes * is_marked)
        if is_open.any() and is_spare.any() and not (column.is_vouched_for or column.is_headed(column.options.refund)):
            customer = self.orders.table.texts["customer"].codes
            has_both = is_open & np.isin(customer, customer[is_spare])
            if np.isin(customer[is_spare], customer[is_open]).mean() > 0.5 and 2 * has_both.sum() > is_open.sum():
                values = column.values_in(has_both)
                advice = f"If the negative rows are other refunds, give {column.where(np.ones_like(values))}."
                problem = "and the same customers have negative rows of other amounts, which may be the same refunds."
                column.stop(values, problem, f"{advice} If they are the same, ignore the column.")
        return is_open

    def _subtract_column(self) -> Flags:
        """Returns the rows that have a refunded amount."""
        if self.refunds is None:
            return np.zeros_like(self._gone)
        column, refunds = self.refunds
        has_refund = (refunds > 0) & ~self._gone
        is_due = has_refund & ~(self._amounts < 0)
        is_due = self._not_taken_back(column, is_due, self._negative(), refunds)
        self._stop_at_repeats(column, is_due, refunds)
        gross = np.nan_to_num(self._amounts[is_due])
        spend = shown(self.orders.account.amount_heading)
        is_too_large = refunds[is_due] > gross + _HALF_A_CENT
        is_net = replace(column, name=next(iter(self.orders.table.amounts))).heading_has(r"\b(net|current)\b")
        if is_due.any() and (is_net or is_too_large.any()) and not column.is_headed(column.options.refund):
            codes = self.orders.table.texts[column.name].codes[is_due][is_too_large | is_net]
            advice = f"If they are still to be taken off, give --refund {shown(column.heading)}."
            examples = np.isin(np.arange(column.is_blank.size), codes[:3])
            column.stop(examples, f"and {spend} may be net of these refunds already.", advice)
        column.use()
        self.orders.change_amounts(is_due, gross - refunds[is_due], f"with a refund under {shown(column.heading)}")
        return has_refund

    def _stop_at_repeats(self, column: Column, is_due: Flags, refunds: Floats) -> None:
        """An order's refund may stand on each of its line items."""
        codes = self.orders.table.texts
        lines = pd.DataFrame({name: codes[name].codes[is_due] for name in ("customer", "period", column.name)})
        is_repeat = lines.duplicated().to_numpy() & (refunds[is_due] != self._amounts[is_due])
        is_usual = 2 * is_repeat.sum() > lines.duplicated(["customer", "period"]).sum()
        if is_usual and 10 * is_repeat.sum() > len(lines) and not column.is_headed(column.options.refund):
            values = column.values_in(np.flatnonzero(is_due)[is_repeat])
            advice = f"If each row has its own refund, give --refund {shown(column.heading)}. If not, keep it on one."
            column.stop(values, "on several rows of one customer and time, as if it were the whole order's.", advice)

    def _stop_at_partial_refunds(self, status: Status, is_refunded: Flags) -> None:
        column = status.column
        values = status.among(Meaning.PARTLY_REFUNDED)
        is_open = column.rows(values) & (self._amounts > 0) & ~self._gone & ~is_refunded
        if not is_open.any() or column.is_vouched_for:
            return
        customer = self.orders.table.texts["customer"].codes
        if not np.isin(customer[is_open], customer[self._negative()]).all():
            advice = "Name the column of refunded amounts with --refund, or export one. To count such orders in full, "
            advice += f"give {column.where(np.ones_like(values))}."
            column.stop(values, "and nothing says how much was refunded.", advice)
