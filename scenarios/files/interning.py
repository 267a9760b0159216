"""Numbers the distinct texts of a column as its batches arrive.

Arrow's own dictionary encoding needs the whole column in memory first, and on a long log that takes
longer than parsing the file.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from sim.arrays import Codes, Integers, Keys, inlined, kernel
from sim.luck import scramble

_WORD = 8  # texts are hashed and compared this many bytes at a time


class Interner:
    def __init__(self, rows: int) -> None:
        self._codes, self._rows, self._distinct = np.empty(rows, np.int32), 0, 0
        self._slots = np.zeros(0, np.int32)  # an open-addressing table of text numbers, counted from 1
        self._ends, self._bytes = np.zeros(1, np.int32), np.zeros(_WORD, np.uint8)

    def add(self, texts: Any) -> None:
        _, offsets, content = texts.buffers()
        ends = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
        padded = np.append(np.frombuffer(content, np.uint8), np.zeros(_WORD, np.uint8))
        self._make_room(len(texts), padded.size)
        codes = self._codes[self._rows : self._rows + len(texts)]
        self._distinct = _intern(
            ends, _words(padded), self._slots, self._ends, _words(self._bytes), self._distinct, codes
        )
        self._rows += len(texts)

    def _make_room(self, texts: int, size: int) -> None:
        needed = int(self._ends[self._distinct]) + size
        if needed > self._bytes.size:
            self._bytes = np.pad(self._bytes, (0, 2 * needed - self._bytes.size))
        if 2 * (self._distinct + texts) > self._slots.size:
            self._slots = np.zeros(2 ** (2 * (self._distinct + texts)).bit_length(), np.int32)
            self._ends = np.pad(self._ends, (0, self._slots.size // 2 + 1 - self._ends.size))
            _rehash(self._slots, self._ends, _words(self._bytes), self._distinct)

    def column(self) -> Any:
        texts = pa.StringArray.from_buffers(self._distinct, pa.py_buffer(self._ends), pa.py_buffer(self._bytes))
        return pa.DictionaryArray.from_arrays(self._codes[: self._rows], texts, safe=False)


def _words(content: Codes) -> Keys:
    """A view with the word that starts at each byte."""
    return np.ndarray(content.size - _WORD + 1, "<u8", content, strides=(1,))


@inlined
def _cut(word: np.uint64, length: int) -> np.uint64:
    """A word without the bytes that lie beyond its text."""
    return word << np.uint64(8 * (_WORD - min(length, _WORD)))


@kernel
def _rehash(slots: Integers, ends: Integers, kept: Keys, distinct: int) -> None:
    for number in range(distinct):
        value = np.uint64(0)
        for at in range(ends[number], ends[number + 1], _WORD):
            value = scramble(value ^ _cut(kept[at], ends[number + 1] - at))
        slot = np.int64(value >> np.uint64(33)) & (slots.size - 1)
        while slots[slot]:
            slot = (slot + 1) & (slots.size - 1)
        slots[slot] = number + 1


@kernel
def _intern(
    offsets: Integers, words: Keys, slots: Integers, ends: Integers, kept: Keys, distinct: int, codes: Integers
) -> int:
    hashes = np.empty(codes.size, np.int64)
    for row in range(codes.size):
        value, at, stop = np.uint64(0), offsets[row], offsets[row + 1]
        while at < stop:
            value, at = scramble(value ^ _cut(words[at], stop - at)), at + _WORD
        hashes[row] = np.int64(value >> np.uint64(33)) & (slots.size - 1)
    for row in range(codes.size):  # a pass of its own, in which the cache misses overlap
        codes[row] = slots[hashes[row]]
    for row in range(codes.size):
        slot, start, length = hashes[row], offsets[row], offsets[row + 1] - offsets[row]
        number = codes[row] or slots[slot]
        while number:
            own, step = ends[number - 1], 0
            if ends[number] - own == length:
                while step < length and not _cut(kept[own + step] ^ words[start + step], length - step):
                    step += _WORD
                if step >= length:
                    break
            slot = (slot + 1) & (slots.size - 1)
            number = slots[slot]
        if not number:
            for step in range(0, length, _WORD):
                kept[ends[distinct] + step] = words[start + step]
            ends[distinct + 1], distinct = ends[distinct] + length, distinct + 1
            number = slots[slot] = distinct
        codes[row] = number - 1
    return distinct
