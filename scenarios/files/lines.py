"""A text file of any size and encoding, in blocks of whole rows."""

from collections.abc import Iterator

import numpy as np

from scenarios.files.batch import Request
from scenarios.files.containers import Part, as_damaged
from scenarios.files.encodings import Decoder
from sim.errors import InputError

BLOCK_BYTES = 2**22
_LONGEST_ROW = 2**24


def blocks(part: Part, request: Request) -> Iterator[bytes]:
    """In UTF-8, with \\n at the end of each line. A line end within quotes ends no block."""
    hint = "To be sure, save it as UTF-8, or name the code page with --encoding (`encoding` in a scenario)."
    decoder = Decoder(part.name, request.options.encoding, request.usual.encoding, hint=hint)
    rest = b""
    lines = 0
    while True:
        with as_damaged("text"):
            raw = part.file.read(BLOCK_BYTES)
            raw += part.file.readline(_LONGEST_ROW)  # which leaves no character of UTF-8 half read
        request.allowance.spend(len(raw))
        text = decoder.decode(raw, lines, is_last=not raw)
        text = rest + text if rest else text
        if b"\0" in text:
            line = lines + text.count(b"\n", 0, text.index(b"\0")) + 1
            problem = "it has a NUL byte, so this is damaged or not text. Give CSV, xlsx, Parquet or JSON Lines."
            raise InputError(problem, f"line {line}")
        end = _end_of_rows(text) if raw else len(text)
        block = text[:end]
        rest = text[end:]
        if len(rest) > _LONGEST_ROW:
            raise InputError(
                f"it is over {_LONGEST_ROW // 2**20} MB long, so this is not a table.", f"line {lines + 1}"
            )
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if block := block.rstrip(b"\x1a"):  # old Windows programs end a file with Ctrl-Z
            yield block if block.endswith(b"\n") else block + b"\n"
        if not raw:
            return
        lines += _count(block, "\n", len(block))


def _count(text: bytes, character: str, end: int) -> int:
    """As `bytes.count`, but quicker, and without holding up the other thread."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8, end) == ord(character)))


def _end_of_rows(text: bytes) -> int:
    """Just past the last line end that has an even number of quotes before it, if there is one near the end."""
    last = end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1
    is_quoted = b'"' in text and _count(text, '"', end) % 2
    for _ in range(1000):
        if not is_quoted or not end:
            break
        earlier = text.rfind(b"\n", 0, end - 1) + 1
        is_quoted ^= text.count(b'"', earlier, end) % 2
        end = earlier
    return last if is_quoted else end
