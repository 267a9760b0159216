"""Users' text as UTF-8, whatever it was saved with."""

import codecs
import logging

from sim.errors import InputError, located, shown

log = logging.getLogger("couponsim")

# UTF-32's marks begin with UTF-16's, so they are tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "big5", "mac_roman", "cp850"]


class Decoder:
    """Turns one file's bytes into UTF-8 without a byte-order mark, a stretch at a time.

    `encoding` is what the user says that it is, and `usual` what to take it for if it is not UTF-8.
    A code page that has to be guessed is warned of.
    """

    def __init__(self, source: str, encoding: str | None = None, usual: str | None = None, *, hint: str) -> None:
        self._source = source
        self._encoding = encoding
        self._usual = usual
        self._hint = hint
        self._decoder: codecs.IncrementalDecoder | None = None
        self._is_first = True
        self._has_met_utf8 = False

    def decode(self, content: bytes, lines_before: int = 0, *, is_last: bool = True) -> bytes:
        """While the text may still be UTF-8, a stretch must not end within a character."""
        if self._is_first:
            self._encoding = _marked_encoding(content, self._encoding)
        if self._encoding is None:
            try:
                self._has_met_utf8 |= not content.isascii() and bool(content.decode())
            except UnicodeDecodeError as error:
                self._encoding = self._usual or self._guess_code_page(content, error.start, lines_before)
        is_first = self._is_first
        self._is_first = False
        if self._encoding is None:
            return content
        try:
            self._decoder = self._decoder or _decoder_for(self._encoding)
            text = self._decoder.decode(content, is_last)
            return (text.lstrip("\ufeff") if is_first else text).encode()
        except UnicodeError:
            raise InputError(f"it is not text in {self._encoding}. Save it as UTF-8.") from None

    def _guess_code_page(self, content: bytes, first_odd: int, lines_before: int) -> str:
        from charset_normalizer import from_bytes

        start = content.rfind(b"\n", 0, first_odd) + 1
        lines = content[start : start + 2**20].splitlines()[:20_000]
        odd = b"\n".join(line for line in lines if not line.isascii())
        guess = "cp1252"
        line = "line " + str(lines_before + content.count(b"\n", 0, first_odd) + 1)
        as_utf8 = content[: start + 2**20].decode(errors="replace")
        if self._has_met_utf8 or sum(not character.isascii() for character in as_utf8) > 2 * as_utf8.count("\ufffd"):
            problem = f"{shown(lines[0].decode(errors='replace'))} has a damaged character in a file that is otherwise"
            raise InputError(f"{problem} UTF-8. Type that character again.", line)
        if not _reads_as_western(odd):
            best = from_bytes(odd, cp_isolation=_CODE_PAGES).best()
            # On a few short names the detector is often wrong, and wrong identifiers must not pass.
            if best is None or best.coherence < 0.3 or sum(byte > 127 for byte in odd) < 200:
                likely = f" It may be {best.encoding}." if best else ""
                raise InputError(f"this is not UTF-8, and its code page cannot be told.{likely} {self._hint}", line)
            guess = best.encoding
        example = shown(lines[0].decode(guess, "replace"))
        message = "%s is not UTF-8, and was read as %s, as in %s. Check that. %s"
        log.warning(message, self._source, guess, example, self._hint)
        return guess


def to_utf8(content: bytes, source: str) -> bytes:
    """A whole file."""
    with located(source=source):
        return Decoder(source, hint="Save it as UTF-8.").decode(content)


def _marked_encoding(start: bytes, named: str | None) -> str | None:
    """A byte-order mark outweighs what the user says. Without either, many zero bytes mean UTF-16."""
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), named)
    if marked is None and start[:100].count(0) > len(start[:100]) // 5:
        return "utf-16-le" if start[1:100:2].count(0) > start[:100:2].count(0) else "utf-16-be"
    return marked


def _decoder_for(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "a".encode(encoding)  # refuses codecs that are not for text
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding {shown(encoding)}. Try cp1252 or utf-8.") from None


def _reads_as_western(content: bytes) -> bool:
    """Western text has single accents among plain letters. Detectors misjudge it on a few short names."""
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        return False
    odd = [not character.isascii() for character in text]
    plausible = all(c.isascii() or c.isalpha() or c in "€£¥¢°§©®«»¿¡–—‘’“”„…\xa0" for c in text)
    return plausible and not any(all(odd[n : n + 4]) for n in range(len(odd) - 3))
