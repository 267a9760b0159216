"""How wide a table is at least. A page with less room shows each row as a card, so that nothing is cut off."""

import unicodedata
from collections.abc import Sequence

# Widths are in rem, and generous: they are those of DejaVu Sans, the widest font that is common.
_PADDING = 0.8
_NARROW = frozenset(" .,-()iljtf")
_SHORT_LINE = 5.5  # that is still fit to read, of a few words
_LONG_LINE = 11  # the same, of a sentence
_SENTENCE = 22
_BOLD = 1.13


def least_width(headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> float:
    """Headings and text wrap between words. Numbers and intervals stay on one line."""
    total = 0.0
    for number, (heading, *cells) in enumerate(zip(headings, *rows, strict=True)):
        widest = max(map(_width, cells), default=0)
        if number < text_columns:
            line = _LONG_LINE if widest > _SENTENCE else min(widest, _SHORT_LINE)
            widest = max(line, _longest_word(" ".join(map(str, cells))))
        total += _PADDING + max(widest, _BOLD * _longest_word(heading))
    return round(total, 1)


def _longest_word(text: str) -> float:
    return max(map(_width, str(text).split()), default=0)


def _width(text: str) -> float:
    return sum(map(_width_of_character, str(text)))


def _width_of_character(character: str) -> float:
    if character in _NARROW:
        return 0.34
    if character in "%mwMW@" or unicodedata.east_asian_width(character) in "WF":
        return 0.92
    return 0.7 if character.isupper() else 0.59
