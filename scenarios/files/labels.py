"""When two texts are the same label."""

import re
import unicodedata

# Marks a spreadsheet's own number among cells of text, so that its point is never taken for a separator.
NATIVE = "\ue000"
PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u200b\ufeff\u3000" + NATIVE


def plain(label: object) -> str:
    """A heading or label without its letter case, stray spaces and choice of word separator."""
    text = unicodedata.normalize("NFKC", str(label)).strip(PADDING).casefold()
    return re.sub(r"[\s_-]+", "_", text)
