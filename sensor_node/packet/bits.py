"""Signed integers as fixed-width fields or Rice codes. A bit string is an array of 0 and 1."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sensor_node.packet.frame import DamagedPacketError

Integers = NDArray[np.int64]
Bits = NDArray[np.uint8]

RICE_BLOCK = 16
_PARAMETER_BITS = 5
ALL_ZERO = 31
_PARAMETERS = np.arange(ALL_ZERO)
_PLACES = np.arange(31, -1, -1)


def to_bytes(*parts: Bits) -> bytes:
    return np.packbits(np.concatenate(parts)).tobytes()


def fixed(values: ArrayLike, width: int) -> Bits:
    """The low `width` bits of each value, most significant first."""
    words = np.asarray(values).astype(">u4").reshape(-1, 1).view(np.uint8)
    return np.unpackbits(words, axis=1)[:, 32 - width :].ravel()


class RicePlan:
    """The shortest Rice codes of some values, in blocks of 16 that share a parameter."""

    def __init__(self, values: Integers) -> None:
        self._folded = folded = (values << 1) ^ (values >> 63)  # 0, -1, 1, ... -> 0, 1, 2, ...
        starts = np.arange(0, len(values), RICE_BLOCK)
        self.totals = np.add.reduceat(folded, starts)
        """Each block's sum of folded values."""
        candidates = _PARAMETERS[: int(folded.max(initial=0)).bit_length() + 1]
        sizes = np.add.reduceat((folded[:, None] >> candidates) + (candidates + 1), starts)
        self.parameters = np.where(self.totals > 0, sizes.argmin(axis=1), ALL_ZERO)
        """Each block's parameter."""
        self._widths = widths = self.parameters.repeat(RICE_BLOCK)[: len(values)]
        self._costs = np.where(widths == ALL_ZERO, 0, (folded >> widths) + widths + 1)
        self._costs[::RICE_BLOCK] += _PARAMETER_BITS

    def __len__(self) -> int:
        return len(self._folded)

    def fitting(self, budget: int) -> int:
        """How many of the first values take at most `budget` bits."""
        return int(self._costs.cumsum().searchsorted(budget, "right"))

    def bits(self) -> Bits:
        """All parameters, then all remainders, then all quotients in unary.

        A block of zeros costs only its parameter.
        """
        coded = self._widths != ALL_ZERO
        folded, width = self._folded[coded], self._widths[coded]
        remainders = fixed(folded, 32).reshape(-1, 32)[width[:, None] > _PLACES]
        ends = np.cumsum((folded >> width) + 1)
        unary = np.zeros(ends[-1] if len(ends) else 0, np.uint8)
        unary[ends - 1] = 1
        return np.concatenate([fixed(self.parameters, _PARAMETER_BITS), remainders, unary])


class Reader:
    """Reads a payload; one that ends early raises `DamagedPacketError`."""

    def __init__(self, payload: bytes) -> None:
        self._bits = np.unpackbits(np.frombuffer(payload, np.uint8))

    def _take(self, count: int) -> NDArray[Any]:
        if count > len(self._bits):
            raise DamagedPacketError("the payload ends early")
        taken, self._bits = self._bits[:count], self._bits[count:]
        return taken

    def unsigned(self, count: int, width: int) -> Integers:
        return self._take(count * width).reshape(count, width) @ (1 << _PLACES[32 - width :])

    def signed(self, count: int, width: int) -> Integers:
        values = self.unsigned(count, width)
        return values - (values >> (width - 1) << width)

    def rice(self, count: int) -> Integers:
        blocks = self.unsigned(-(-count // RICE_BLOCK), _PARAMETER_BITS)
        parameter = np.repeat(blocks, RICE_BLOCK)[:count]
        coded = parameter != ALL_ZERO
        width = parameter[coded]
        places = np.zeros((len(width), 32), np.int64)
        places[width[:, None] > _PLACES] = self._take(int(width.sum()))
        ends = np.flatnonzero(self._bits)[: len(width)]
        if len(ends) < len(width):
            raise DamagedPacketError("the payload ends early")
        self._take(int(ends.max(initial=-1)) + 1)
        folded = np.zeros(count, np.int64)
        folded[coded] = (np.diff(ends, prepend=-1) - 1) << width | places @ (1 << _PLACES)
        return (folded >> 1) ^ -(folded & 1)
