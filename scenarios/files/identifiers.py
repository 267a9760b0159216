"""Customers' identifiers that were changed on the way, and so no longer match the user's own."""

import numpy as np
import pyarrow.compute as pc

from scenarios.files.table import Table

_AS_TEXT = "Export it again with this column as text, and do not open it in a spreadsheet."
_SPREADSHEET_ERROR = r"^#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#+)$"


def refuse_errors(table: Table, column: str) -> None:
    is_error = pc.match_substring_regex(table.trimmed(column), _SPREADSHEET_ERROR)
    table.refuse_text(column, is_error, "is a spreadsheet's error, and not a value. Mend the cell, or remove the row.")


def refuse_damaged(table: Table, column: str = "customer") -> None:
    texts = table.trimmed(column)
    refuse_errors(table, column)
    is_scientific = pc.match_substring_regex(texts, r"^[0-9]([.,][0-9]+)?[eE]\+[0-9]+$")
    cause = "has been turned into a number by a spreadsheet or a float, which cuts off digits and merges customers."
    table.refuse_text(column, is_scientific, f"{cause} {_AS_TEXT}")
    # One long number may end in zeros by chance. Several do not, nor do a dozen all happen to be exact in a float.
    is_long = pc.match_substring_regex(texts, r"^[1-9][0-9]{15,19}(\.0)?$")
    long = [text.removesuffix(".0") for text in pc.filter(texts, is_long)[:200].to_pylist()]
    are_cut = len(long) >= 4 and not any(text[15:].strip("0") for text in long)
    beyond = [int(text) for text in long if int(text) > 2**53]
    if are_cut or (len(beyond) >= 16 and all(int(float(number)) == number for number in beyond)):
        table.refuse_text(column, np.asarray(is_long), f"and the others have lost their last digits. {_AS_TEXT}")
