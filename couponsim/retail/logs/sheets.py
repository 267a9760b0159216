"""The sheets of a log's workbooks that no table was read from."""

import re
from collections.abc import Sequence

import pyarrow as pa

from couponsim.retail.logs.customers import index_in
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.words import CONSENT, SOUNDS_UNDONE, SURELY_NO, words_of
from scenarios.files.batch import Sheet
from scenarios.files.labels import plain
from scenarios.files.table import Table
from sim.errors import InputError, shown


def judge_unread_sheets(tables: Sequence[Table], options: LogOptions, notes: Notes) -> None:
    """The first table is the sends. A sheet with its table's own columns is unread only by the user's choice."""
    read = {stretch.source for table in tables for stretch in table.stretches}
    unread = [sheet for table in tables for sheet in table.unread_sheets if sheet.source not in read]
    for sheet in {one.source: one for one in sorted(unread, key=lambda one: one.fits)}.values():
        title = shown(sheet.title)
        advice = "To read it too, give --sheet for each sheet. " * sheet.fits
        advice += "Opt-outs can go in a file for --exclude, and refunds among the purchases. "
        advice += f"Once they are there, or if it has neither, give --ignore {title}."
        is_ignored = plain(sheet.title) in map(plain, options.ignore)
        is_telling = CONSENT.meaning(sheet.title) in SURELY_NO or re.search(SOUNDS_UNDONE, words_of(sheet.title))
        if is_telling and not is_ignored:
            raise InputError(f"it is not read, and its name speaks of consent or money. {advice}", source=sheet.source)
        if not (is_ignored or sheet.fits) and _lists_people(sheet, tables[0]):
            notes.warn(f"{sheet.source} lists customers, and is not read. {advice}")
        else:
            notes.say("Columns", f"{sheet.source} is not read.")


def _lists_people(sheet: Sheet, sends: Table) -> bool:
    """Those who opted out long ago are not among the sends, but an address shows them."""
    rows = [row for row in sheet.top if any(row)]
    cells = [cell.strip() for row in rows for cell in row if cell]
    places = index_in(pa.array(cells, pa.string()), sends.trimmed("customer"))
    people = sum(place >= 0 or "@" in cell for place, cell in zip(places, cells, strict=True))
    return bool(3 * people >= len(rows))
