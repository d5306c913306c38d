"""Signed integers as fixed-width fields or Rice codes. A bit string is an array of 0 and 1."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sensor_node.packet.frame import DamagedPacketError

Integers = NDArray[np.int64]
Bits = NDArray[np.uint8]

RICE_BLOCK = 16
_PARAMETER_BITS = 5
_ALL_ZERO = 31
_PARAMETERS = np.arange(_ALL_ZERO)
_PLACES = np.arange(31, -1, -1)


def to_bytes(*parts: Bits) -> bytes:
    return np.packbits(np.concatenate(parts)).tobytes()


def fixed(values: ArrayLike, width: int) -> Bits:
    """The low `width` bits of each value, most significant first."""
    words = np.asarray(values).astype(">u4").reshape(-1, 1).view(np.uint8)
    return np.unpackbits(words, axis=1)[:, 32 - width :].ravel()


def _rice_plan(values: Integers) -> tuple[Integers, Integers, Integers]:
    """The values folded to 0, -1, 1, ... -> 0, 1, 2, ..., each one's parameter and its bits."""
    folded = (values << 1) ^ (values >> 63)
    if not len(values):
        return folded, folded, folded
    starts = np.arange(0, len(values), RICE_BLOCK)
    totals = np.add.reduceat((folded[:, None] >> _PARAMETERS) + _PARAMETERS + 1, starts)
    best = np.where(np.add.reduceat(folded, starts) > 0, totals.argmin(axis=1), _ALL_ZERO)
    parameter = np.repeat(best, RICE_BLOCK)[: len(values)]
    cost = np.where(parameter == _ALL_ZERO, 0, (folded >> parameter) + parameter + 1)
    cost[starts] += _PARAMETER_BITS
    return folded, parameter, cost


def rice_cost(values: Integers) -> int:
    return int(_rice_plan(values)[2].sum())


def rice_fit(values: Integers, budget: int) -> int:
    """How many of the first values `rice` can code in `budget` bits."""
    return int(np.searchsorted(np.cumsum(_rice_plan(values[:budget])[2]), budget, "right"))


def rice(values: Integers) -> Bits:
    """A parameter for each block of 16, then all remainders, then all quotients in unary.

    A block of zeros costs only its parameter.
    """
    folded, parameter, _ = _rice_plan(values)
    coded = parameter != _ALL_ZERO
    folded, width = folded[coded], parameter[coded]
    remainders = fixed(folded, 32).reshape(-1, 32)[width[:, None] > _PLACES]
    ends = np.cumsum((folded >> width) + 1)
    unary = np.zeros(ends[-1] if len(ends) else 0, np.uint8)
    unary[ends - 1] = 1
    return np.concatenate([fixed(parameter[::RICE_BLOCK], _PARAMETER_BITS), remainders, unary])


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
        coded = parameter != _ALL_ZERO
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
