"""Compressed sensing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_node.matrix import Accumulator
from sensor_node.packet import bits
from sensor_node.packet.codec import Codec, Operations, StreamFormat
from sensor_node.packet.frame import Chunk

_SHIFT_BITS = 8


class CompressedSensing(Codec):
    """y = Phi x by additions, cut to `measurement_bits` with one shift for each packet.

    Values go row by row, so a lost packet costs every lead a few rows, not one lead many.
    """

    def __init__(
        self,
        stream: StreamFormat,
        *,
        phi: NDArray[np.int8],
        measurement_bits: int = 16,
        entropy_coding: bool = False,
    ) -> None:
        super().__init__(stream)
        self.matrix, self._measure = phi, Accumulator(phi)
        self.rows = self.kept = len(phi)
        self._width, self._entropy_coding = measurement_bits, entropy_coding

    @property
    def working_bytes(self) -> int:
        """Only the 32-bit sums: samples are added as they come, and Phi lies in flash."""
        return 4 * self.rows * self.stream.leads

    def _shift(self, values: bits.Integers) -> int:
        return max(0, int(np.abs(values).max()).bit_length() + 1 - self._width)

    def encode(self, codes: bits.Integers, work: Operations) -> list[Chunk]:
        values = self._measure(codes).ravel()
        work.additions += self._measure.additions * self.stream.leads + 2 * len(values)
        budget, chunks, first = self.payload_bits - _SHIFT_BITS, [], 0
        while first < len(values):
            if self._entropy_coding:
                shift = self._shift(values)
                part = values[first:] >> shift
                part = part[: bits.rice_fit(part, budget)]
                body = bits.rice(part)
                work.rice_values += len(part)
            else:
                part = values[first : first + budget // self._width]
                shift = self._shift(part)
                body = bits.fixed(part >> shift, self._width)
                work.packed_values += len(part)
            chunks.append(Chunk(first, len(part), bytes([shift]) + bits.to_bytes(body)))
            first += len(part)
        return chunks

    def read(self, chunk: Chunk) -> tuple[bits.Integers, NDArray[Any]]:
        reader = bits.Reader(chunk.payload)
        step = 2.0 ** reader.unsigned(1, _SHIFT_BITS)[0]
        if self._entropy_coding:
            values = reader.rice(chunk.length)
        else:
            values = reader.signed(chunk.length, self._width)
        # The node cut the low bits off; the middle of what they could have been is unbiased.
        return np.arange(chunk.first, chunk.first + chunk.length), values * step + (step - 1) / 2
