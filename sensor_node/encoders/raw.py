"""No compression: the baseline."""

from functools import cached_property
from math import gcd

import numpy as np

from sensor_node.packet import bits
from sensor_node.packet.codec import Codec, Operations
from sensor_node.packet.frame import Chunk


class Raw(Codec):
    """Every sample at the ADC's width, interleaved so that a loss leaves scattered holes."""

    @cached_property
    def _order(self) -> bits.Integers:
        # With a stride near the golden section, any run of packets is spread evenly.
        size = self.rows * self.stream.leads
        stride = next(s for s in range(round(0.618 * size), 2 * size) if gcd(s, size) == 1)
        return np.arange(size) * stride % size

    def encode(self, codes: bits.Integers, work: Operations) -> list[Chunk]:
        values, width = codes.ravel()[self._order], self.stream.adc_bits
        work.packed_values += len(values)
        step = self.payload_bits // width
        parts = ((first, values[first : first + step]) for first in range(0, len(values), step))
        return [
            Chunk(first, len(part), bits.to_bytes(bits.fixed(part, width))) for first, part in parts
        ]

    def read(self, chunk: Chunk) -> tuple[bits.Integers, bits.Integers]:
        values = bits.Reader(chunk.payload).signed(chunk.length, self.stream.adc_bits)
        return self._order[chunk.first : chunk.first + chunk.length], values
