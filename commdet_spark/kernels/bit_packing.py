"""Packing 32-bit words into as few bits as their range needs, which for numbers of nodes is a quarter less or better.

Even and odd words are packed apart, so that the halves of 64-bit numbers each have a range of their own. A cell is its
number of words, then for each group and half the lowest word, the width and the bits, and last a spare word.
"""

import numpy as np

from commdet_spark.kernels.support.jit import Array, in_place, inline, int64

GROUP = 512  # words


@inline
def _pack_half(words: Array, out: Array, at: int) -> int:
    count, lowest, highest = len(words) // 2 + len(words) % 2, words[0], words[0]
    for index in range(count):
        word = words[np.uint64(2 * index)]
        lowest, highest = min(lowest, word), max(highest, word)
    width = 0
    while int64(highest - lowest) >> width:
        width += 1
    out[at], out[at + 1] = lowest, width
    at, bits, filled = at + 2, 0, 0
    for index in range(count):
        bits |= int64(words[np.uint64(2 * index)] - lowest) << filled
        out[np.uint64(at)] = bits
        filled += width
        at, bits, filled = at + (filled >> 5), bits >> (filled & 32), filled & 31
    out[at] = bits
    return at + (filled > 0)


@in_place
def pack(words: Array, cell_words: int, out: Array, bounds: Array) -> None:
    """Pack an even number of words, so many to a cell. `bounds` starts as zeros, and gets each cell's end in `out`."""
    for cell in range(len(bounds) - 1):
        own, at = words[cell * cell_words : (cell + 1) * cell_words], int64(bounds[cell])
        out[at] = len(own)
        at += 1
        for first in range(0, len(own), GROUP):
            for half in range(2):
                at = _pack_half(own[first + half : first + GROUP], out, at)
        out[at] = 0
        bounds[cell + 1] = at + 1


@in_place
def unpack(packed: Array, out: Array) -> None:
    """Fill `out` from one cell."""
    at = 1
    for first in range(0, len(out), GROUP):
        count = min(GROUP, len(out) - first) // 2
        for half in range(2):
            lowest, width = int64(packed[at]), int64(packed[at + 1])
            bits, mask = at + 1 + (width > 0), (1 << width) - 1
            for index in range(count):
                word = np.uint64(bits + (index * width >> 5))
                pair = int64(packed[word]) | int64(packed[word + np.uint64(1)]) << 32
                out[np.uint64(first + 2 * index + half)] = lowest + (pair >> (index * width & 31) & mask)
            at += 2 + (count * width + 31 >> 5)
