"""Looks up millions of identifiers among a million known ones, about three times as fast as Arrow does."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.arrays import Integers, Keys

_WORD = 8  # bytes
_MOST_WORDS = 8
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class KnownTexts:
    """Each text is found by a fingerprint, and then compared in full. So a poor fingerprint costs only time."""

    def __init__(self, texts: Any) -> None:
        self.texts = texts
        self._index = pd.Index(_fingerprints(texts))

    def number(self, batches: list[Any]) -> Integers | None:
        """Each cell's place among the texts, to which new ones are added. None if two texts share a fingerprint."""
        if not self._index.is_unique:
            return None
        codes = self._index.get_indexer(pd.Index(np.concatenate([_fingerprints(cells) for cells in batches])))
        cells = pa.chunked_array(batches, pa.string())
        is_new = codes < 0
        new = pc.dictionary_encode(pc.filter(cells, is_new).combine_chunks())
        codes[is_new] = len(self.texts) + new.indices.to_numpy()
        texts = pa.concat_arrays([self.texts, new.dictionary]) if is_new.any() else self.texts
        if not pc.all(pc.equal(texts.take(codes), cells), min_count=0).as_py():
            return None
        if is_new.any():
            self.texts = texts
            self._index = self._index.append(pd.Index(_fingerprints(new.dictionary)))
        return codes


def _fingerprints(texts: Any) -> Keys:
    """From each text's length, its first words and its last one."""
    _, offsets, data = texts.buffers()
    edges = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    padded = np.concatenate([np.frombuffer(data or b"", np.uint8, edges[-1]), np.zeros(_WORD, np.uint8)])
    word_at = np.ndarray(padded.size - _WORD + 1, "<u8", padded, strides=(1,))
    starts = edges[:-1].astype(np.int64)
    lengths = np.diff(edges)
    last_word = starts + np.maximum(lengths - _WORD, 0)
    beyond_the_text = (8 * np.clip(_WORD - lengths, 0, _WORD - 1)).astype(np.uint64)  # bits
    mixed = word_at[last_word] << beyond_the_text
    mixed = mixed * (lengths > 0) + lengths.astype(np.uint64)
    for first_byte in range(0, min(lengths.max(initial=0) - _WORD, _WORD * _MOST_WORDS), _WORD):
        further = (mixed ^ (mixed >> np.uint64(29))) * _MIXER + word_at[np.minimum(starts + first_byte, last_word)]
        mixed = np.where(first_byte < lengths - _WORD, further, mixed)
    return np.asarray(mixed)
