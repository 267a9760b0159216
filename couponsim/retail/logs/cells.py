"""What was sent and what followed, in each cell: the rows' own, and what the periods with no row stand for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from couponsim.retail.logs import gaps
from couponsim.retail.logs.consent import means_opting_out
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.extent import Extent
from couponsim.retail.logs.grids import BLANK, FIRST_OFFER, NOTHING, Grids, Responses
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import Offers
from couponsim.retail.logs.responses import forget_uncovered
from scenarios.files.columns import slices
from scenarios.files.identifiers import refuse_errors
from scenarios.files.labels import plain
from scenarios.wording import periods_have
from sim.arrays import Codes, Flags, Floats
from sim.consumers.offers import Menu
from sim.errors import shown

NO_ROW = 255  # in place of an offer
NO_RESPONSE = "no response"


class Cells:
    """Ask for the outcomes first: a period with an outcome and no send then becomes one with no offer."""

    def __init__(
        self,
        entries: Sequence[Entries],
        grids: Grids,
        extent: Extent,
        offers: Offers,
        customers: NDArray[Any],
        missing: str | None,
        notes: Notes,
    ) -> None:
        self._entries = entries
        self._grids = grids
        self._extent = extent
        self._offers = offers
        self._customers = customers
        self._missing = missing
        self._notes = notes
        self._rank_of_text = np.where(offers.of_text < 0, BLANK, FIRST_OFFER + offers.of_text).astype(np.uint8)
        self._sent = grids.sent(self._rank_of_text)

    def amounts(self, outcome: str, *, beside_responses: bool) -> tuple[Floats, Flags | None]:
        """Beside responses, also the cells for which no amount is given, since those may be read as 0."""
        is_apart = len(self._entries) == 2
        amount, is_known, has_row = self._grids.amounts(self._entries[-1], outcome)
        lacks_amount = self._where_covered(~is_known) if beside_responses else None
        if self._missing == "zero":
            is_zero = self._silences(has_row)
            if not is_apart:
                if outcome == "spend" and is_zero.any() and not (has_row & (amount <= 0)).any():
                    gaps.draw_offers(self._sent, is_zero, self._customers, self._extent.calendar, self._notes)
                is_zero |= has_row  # blank amounts, as a join of sends with purchases leaves them
            is_known = is_known | is_zero
        np.copyto(amount, np.nan, where=~self._covered(is_known))
        if self._missing is None and outcome == "spend":
            gaps.warn_of_no_zeros(amount, self._sent, self._notes)
        return amount, lacks_amount

    def responses(
        self, menu: Menu | None, opt_out: Sequence[str], lacks_amount: Flags | None, *, are_replies: bool
    ) -> Responses | None:
        tables = self._entries[:1] if are_replies else reversed(self._entries)
        entries = next((own for own in tables if "response" in own.table), None)
        if entries is None:
            return None
        if menu is not None or not are_replies:
            refuse_errors(entries.table, "response")
        if menu is not None:
            self._check_responses(entries, menu, opt_out)
        has_amount = None if lacks_amount is None else self._where_covered(~lacks_amount)
        responses, has_row = self._grids.responses(
            entries, self._sent, self._rank_of_text, has_amount, are_replies=are_replies
        )
        if are_replies:  # every send has one, and a period with no send has none
            responses.number[self._sent < FIRST_OFFER] = -1
            forget_uncovered(responses.number, self._extent.calendar, self._notes)
            return responses
        response = responses.number
        names = responses.names
        if not names:
            heading = shown(entries.table.found["response"].heading)
            self._notes.warn(f"The column {heading} of {entries.table.source} is empty, so no response is known.")
        # Beside a table of purchases, the sends' responses tell of the sends' own periods only.
        is_of_all_periods = entries is self._entries[-1]
        if self._missing == "zero":
            is_silent = has_row & (response < 0)
            if is_of_all_periods:
                is_silent |= self._silences(has_row)
            if is_silent.any():
                self._notes.say("Outcomes", f"A period with no response counts as the response {shown(NO_RESPONSE)}.")
                names += [NO_RESPONSE] * (NO_RESPONSE not in names)
                response[is_silent] = names.index(NO_RESPONSE)
        if blanks := np.count_nonzero(has_row & (response < 0)):
            which = periods_have(blanks)
            self._notes.say("Outcomes", f"{which} an empty response. The offer counts, and that outcome is unknown.")
        if is_of_all_periods:
            response[~self._covered(response >= 0)] = -1
        return responses

    def overtaken(self) -> float:
        """The share of cells whose offer, being the most personal, took the place of one that was sent before it."""
        return self._grids.overtaken(self._sent, self._rank_of_text)

    def book_unplaced(self) -> None:
        if len(self._entries) == 2:
            self._grids.book_unplaced(self._entries[1], self._where_covered(np.ones(self._sent.shape, dtype=bool)))

    def _silences(self, has_row: Flags) -> Flags:
        """The cells with no outcome's row, from each customer's first appearance on."""
        return gaps.since_first_appearance(has_row | (self._sent != NOTHING)) & ~has_row

    def _covered(self, is_known: Flags) -> Flags:
        """Only those that the purchases cover. Each of them is now a period of the log, with or without a send."""
        is_known = self._where_covered(is_known)
        np.maximum(self._sent, is_known.view(np.uint8) * np.uint8(BLANK), out=self._sent)
        return is_known

    def _where_covered(self, cells: Flags) -> Flags:
        """Clears, in place, the cells that the purchases do not cover."""
        cells[:, ~self._extent.covered] = False
        cells[self._is_cut_short, -1] = False
        return cells

    @cached_property
    def _is_cut_short(self) -> Flags:
        return self._grids.cut_short(self._entries[-1])

    def _check_responses(self, entries: Entries, menu: Menu, opt_out: Sequence[str]) -> None:
        """Whoever opts out gets no offer anyway, so the scenario need not know that response."""
        label_of, labels = entries.table.labels("response", fold=True)
        offers = [n for n, offer in enumerate(menu.offers) if offer.signal and not offer.is_blind]
        known = {n: {"", *map(plain, menu[n].response_names)} for n in offers}
        for number in offers:
            # A table of responses alone does not say which offer each was to.
            own = known[number] if entries is self._entries[0] else set().union(*known.values())
            is_odd = np.array([plain(label) not in own and not means_opting_out(label, opt_out) for label in labels])
            if (is_wrong := entries.table.rows_with("response", is_odd[label_of])).any():
                if entries is self._entries[0]:
                    is_wrong &= entries.table.rows_with("offer", self._offers.of_text == number)
                if is_wrong.any():
                    hint = f"Its `responses` are {shown(menu[number].response_names)}."
                    entries.table.refuse(
                        "response", np.argmax(is_wrong), f"is not a response to {shown(menu[number].name)}. {hint}"
                    )

    def offers(self, *, is_menu: bool) -> tuple[Codes, Offers]:
        """Each cell's offer. A log's own offers include none only if a cell has it."""
        offers = self._offers
        sent = self._sent.ravel()
        number = np.array(
            [NO_ROW, NO_ROW if offers.none is None else offers.none, *range(len(offers.names))], dtype=np.uint8
        )
        blanks = np.count_nonzero(sent == BLANK)
        if offers.none is None and blanks:
            which = periods_have(blanks)
            self._notes.say("Offers", f"{which} no offer. The scenario has none such, so only time passes there.")
        elif offers.none is not None and not (blanks or is_menu):
            number[FIRST_OFFER + offers.none + 1 :] -= 1
            names = [name for n, name in enumerate(offers.names) if n != offers.none]
            offers = replace(offers, names=names, first_targeted=offers.first_targeted - 1, none=None)
        for cells in slices(sent.size):
            sent[cells] = number[sent[cells]]
        return self._sent, offers
