"""Users' files as bytes and as text, whatever they were saved with."""

import codecs
import logging
import os
from pathlib import Path

from sim.errors import InputError, shown, suggest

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


def user_path(path: str | Path) -> Path:
    """A leading ~ is the home folder, also where the shell has left it, as in --out=~/results."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  Path.expanduser raises for a name such as ~draft.csv


def read_bytes(path: Path, most: int) -> bytes:
    """The file's content, refused past `most` bytes before it is read."""
    too_large = InputError(f"the file is over {most // 2**20:,} MB, which is the limit.", source=str(path))
    try:
        if (size := path.stat().st_size) > most:
            raise too_large
        with path.open("rb") as file:
            # A pipe has no size, and may have no end.
            content = file.read(size + 1 if path.is_file() else min(most, 2**28) + 1)
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*" + path.suffix)][:200] if path.parent.is_dir() else []
        hint = suggest(path.name, near)
        hint = hint if hint.startswith("Did") else "Check the path."
        raise InputError(f"there is no such file. {hint}", source=str(path)) from None
    except (OSError, ValueError) as error:
        if error is too_large:
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"it cannot be read: {reason}.", source=str(path)) from None
    if not path.is_file() and len(content) > min(most, 2**28):
        raise InputError("this stream is too long. Save it as a file.", source=str(path))
    return content


def create(path: Path, content: bytes) -> None:
    """Write a new file. One that is there may have been edited, and is left alone."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError("it is there already. Give another name, or remove it.", source=str(path)) from None
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}.", source=str(path)) from None


def write_atomically(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def to_utf8(content: bytes, source: str, encoding: str | None = None, *, hint: str = "") -> bytes:
    """Text in UTF-8 without a byte-order mark. A code page that has to be guessed is warned of."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if marked is None and encoding is None and content[:100].count(0) > len(content[:100]) // 5:
        marked = "utf-16-le" if content[1:100:2].count(0) > content[:100:2].count(0) else "utf-16-be"
    if marked is None and encoding is None:
        if content.isascii():
            return content
        try:
            content.decode()
            return content
        except UnicodeDecodeError as error:
            encoding = _guess_code_page(content, error.start, source, hint or "Save it as UTF-8.")
    try:
        return content.decode(marked or encoding or "utf-8").lstrip("\ufeff").encode()
    except LookupError:
        raise InputError(f"there is no encoding {shown(encoding)}. Try cp1252 or utf-8.") from None
    except UnicodeError:
        problem = f"it is not text in {marked or encoding}. Save it as UTF-8."
        raise InputError(problem, source=source) from None


def _guess_code_page(content: bytes, first_odd: int, source: str, hint: str) -> str:
    from charset_normalizer import from_bytes

    start = content.rfind(b"\n", 0, first_odd) + 1
    lines = content[start : start + 2**20].splitlines()[:20_000]
    odd = b"\n".join(line for line in lines if not line.isascii())
    guess, line = "cp1252", "line " + str(content.count(b"\n", 0, first_odd) + 1)
    as_utf8 = content[: start + 2**20].decode(errors="replace")
    if sum(not character.isascii() for character in as_utf8) > 2 * as_utf8.count("\ufffd"):
        problem = (
            f"{shown(lines[0].decode(errors='replace'))} has a damaged character in a file that is otherwise UTF-8."
        )
        raise InputError(f"{problem} Type that character again.", line, source)
    if not _reads_as_western(odd):
        best = from_bytes(odd, cp_isolation=_CODE_PAGES).best()
        # On a few short names the detector is often wrong, and wrong identifiers must not pass.
        if best is None or best.coherence < 0.3 or sum(byte > 127 for byte in odd) < 200:
            likely = f" It may be {best.encoding}." if best else ""
            raise InputError(f"this is not UTF-8, and its code page cannot be told.{likely} {hint}", line, source)
        guess = best.encoding
    example = shown(lines[0].decode(guess, "replace"))
    log.warning("%s is not UTF-8, and was read as %s, as in %s. Check that. %s", source, guess, example, hint)
    return guess


def _reads_as_western(content: bytes) -> bool:
    """Western text has single accents among plain letters. Detectors misjudge it on a few short names."""
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        return False
    odd = [not character.isascii() for character in text]
    plausible = all(c.isascii() or c.isalpha() or c in "€£¥¢°§©®«»¿¡–—‘’“”„…\xa0" for c in text)
    return plausible and not any(all(odd[n : n + 4]) for n in range(len(odd) - 3))
