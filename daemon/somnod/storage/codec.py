"""How samples become bytes. docs/storage.md describes the format.

Each second keeps its lowest and highest sample exactly, and the others on a grid of up to 8192 steps between them.
That needs no knowledge of unit or gain, keeps clipping visible, and leaves the counts of an ADC as they are.
What the grid misses is kept as a remainder, since any rounding can tip a decision of the engine.
"""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from somnod.channels import Samples
from somnod.storage import remainders

PIECE = np.dtype([("count", "<u2"), ("exponent", "<i2"), ("low", "<f8"), ("high", "<f8")])
_STEPS = 8191  # 13 bits of a second's own range: far below any sensor's noise, and under 2 bytes a sample
_MISSING = 0xFFFF
_LARGEST_SAMPLE = 1e300  # so that a range is finite
_SMALLEST_EXPONENT = -1000  # so that a step is not zero
_MOST_EXACT_STEPS = 2**16  # the remainder of a finer live signal would not fit the size that a night may take
_OUTLYING_SPREADS = 30  # in interquartile ranges; past it, the grid leaves the signal itself under 8 bits


class Strip(NamedTuple):
    """Consecutive samples of one channel, quantised in pieces of up to a second."""

    first: int
    """The number of its first sample in the run."""
    pieces: NDArray[np.void]
    codes: NDArray[np.uint16]
    exact: "Samples | None" = None
    """The samples themselves, where the codes only come near them."""

    @property
    def end(self) -> int:
        return self.first + len(self.codes)

    def edges(self) -> NDArray[np.int64]:
        """Where each piece starts in `codes`, and where the last ends."""
        return np.concatenate(([0], np.cumsum(self.pieces["count"], dtype=np.int64)))

    def part(self, start: int, stop: int) -> "Strip":
        """The pieces from `start` up to `stop`."""
        edges = self.edges()
        kept = slice(edges[start], edges[stop])
        exact = None if self.exact is None else self.exact[kept]
        return Strip(self.first + int(edges[start]), self.pieces[start:stop], self.codes[kept], exact)

    def samples(self) -> Samples:
        return self.rounded() if self.exact is None else self.exact

    def rounded(self) -> Samples:
        each = self.pieces if len(self.pieces) == 1 else self.pieces.repeat(self.pieces["count"])
        with np.errstate(over="ignore", invalid="ignore"):  # only the code for a missing sample does that
            values = np.minimum(each["low"] + np.ldexp(self.codes.astype(np.float64), each["exponent"]), each["high"])
        return np.where(self.codes == _MISSING, np.nan, values)


class Packed(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A strip as it is stored. Its pieces can be read without unpacking its codes."""

    first: int
    pieces: bytes
    codes: bytes
    """Any remainder follows their zlib stream, where a reader that does not know of it passes over it."""
    checksum: int

    def __post_init__(self) -> None:
        if self.checksum != _checksum(self.first, self.pieces, self.codes):
            raise ValueError("wrong checksum")

    @property
    def end(self) -> int:
        return self.first + int(np.frombuffer(self.pieces, PIECE)["count"].sum())


def quantise(samples: Samples, first: int, rate_hz: float, *, exact: bool = False) -> Strip:
    """There must be at least one sample. What is not a finite number becomes a gap.

    Without `exact`, samples finer than a 16-bit converter gives are rounded, unless that would harm them.
    """
    samples = np.where(np.abs(samples) < _LARGEST_SAMPLE, samples, np.nan)
    length = math.ceil(rate_hz)
    starts = np.arange(0, len(samples), length)
    pieces = np.empty(len(starts), PIECE)
    pieces["count"] = np.minimum(len(samples) - starts, length)
    pieces["low"], pieces["high"] = low, high = np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)
    is_whole = ~np.logical_or.reduceat(samples > np.floor(samples), starts)
    pieces["exponent"] = np.maximum(np.frexp((high - low) / _STEPS)[1], np.where(is_whole, 0, _SMALLEST_EXPONENT))
    each = pieces if len(pieces) == 1 else pieces.repeat(pieces["count"])
    steps = np.ldexp(samples - each["low"], -each["exponent"])
    # The highest sample goes one step past the grid, and is cut back to its exact value when read.
    codes = np.where(samples == each["high"], np.floor(steps) + 1, np.rint(steps))
    strip = Strip(first, pieces, np.fmin(codes, _MISSING).astype(np.uint16))
    if is_whole.all() and not pieces["exponent"].any():
        return strip
    return strip._replace(exact=samples) if exact or _is_worth_keeping(samples[~np.isnan(samples)]) else strip


def _is_worth_keeping(known: Samples) -> bool:
    """A converter's readings cost little. Beside a wrong reading such as -32767, the grid would flatten a signal."""
    ordered = np.sort(known)
    span, spread = ordered[-1] - ordered[0], ordered[-1 - len(known) // 4] - ordered[len(known) // 4]
    return bool(span > _OUTLYING_SPREADS * spread or 0 < span * remainders.decimal_steps(known) <= _MOST_EXACT_STEPS)


def join(strips: Sequence[Strip]) -> Strip:
    """Each must start where the one before ends."""
    pieces = np.frombuffer(b"".join(strip.pieces.tobytes() for strip in strips), PIECE)
    joined = Strip(strips[0].first, pieces, np.concatenate([strip.codes for strip in strips]))
    if all(strip.exact is None for strip in strips):
        return joined
    return joined._replace(exact=np.concatenate([strip.samples() for strip in strips]))


def pack(strip: Strip) -> Packed:
    """Differences are small, so their high bytes are nearly all zero; those are deflated apart from the low bytes."""
    differences = strip.codes.astype(np.int16)
    differences[1:] -= strip.codes[:-1].view(np.int16)
    zigzag = ((differences << 1) ^ (differences >> 15)).astype("<i2").tobytes()
    deflate = zlib.compressobj(memLevel=5)
    codes = deflate.compress(zigzag[0::2]) + deflate.flush(zlib.Z_BLOCK) + deflate.compress(zigzag[1::2])
    pieces, codes = strip.pieces.tobytes(), codes + deflate.flush()
    if strip.exact is not None and not np.array_equal(strip.exact, rounded := strip.rounded(), equal_nan=True):
        codes += remainders.encode(strip.exact, rounded)
    return Packed(strip.first, pieces, codes, _checksum(strip.first, pieces, codes))


def unpack(packed: Packed) -> Strip:
    inflate = zlib.decompressobj()
    low, high = np.frombuffer(inflate.decompress(packed.codes), np.uint8).astype(np.uint16).reshape(2, -1)
    zigzag = low | (high << 8)
    codes = np.cumsum((zigzag >> 1) ^ -(zigzag & 1), dtype=np.uint16)
    strip = Strip(packed.first, np.frombuffer(packed.pieces, PIECE), codes)
    remainder = inflate.unused_data
    return strip._replace(exact=remainders.decode(remainder, strip.rounded())) if remainder else strip


def _checksum(first: int, pieces: bytes, codes: bytes) -> int:
    """SQLite checks its own structure but not what a row holds, and SD cards do flip bits."""
    return zlib.crc32(codes, zlib.crc32(pieces, zlib.crc32(b"%d" % first)))
