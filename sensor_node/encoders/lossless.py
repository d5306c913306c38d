"""Lossless coding."""

import numpy as np

from sensor_node.packet import bits
from sensor_node.packet.codec import Codec, Operations
from sensor_node.packet.frame import Chunk


class Lossless(Codec):
    """First or second differences, whichever are smaller, in Rice codes. Bit-exact.

    A packet holds a run of one lead and starts with a whole sample.
    """

    def encode(self, codes: bits.Integers, work: Operations) -> list[Chunk]:
        width, chunks = self.stream.adc_bits, []
        work.additions += 4 * codes.size  # Two differences, and the sums that compare them.
        work.rice_values += codes.size
        for lead, samples in enumerate(codes.T):
            slopes = np.diff(samples)
            second_order = int(np.abs(np.diff(slopes)).sum() < np.abs(slopes).sum())
            row = 0
            while row < len(samples):
                errors = np.diff(slopes[row:], prepend=0) if second_order else slopes[row:]
                errors = errors[: bits.rice_fit(errors, self.payload_bits - width - 1)]
                head = bits.fixed(second_order, 1), bits.fixed(samples[row], width)
                payload = bits.to_bytes(*head, bits.rice(errors))
                chunks.append(Chunk(lead * self.rows + row, len(errors) + 1, payload))
                row += len(errors) + 1
        return chunks

    def read(self, chunk: Chunk) -> tuple[bits.Integers, bits.Integers]:
        reader = bits.Reader(chunk.payload)
        second_order, start = reader.unsigned(1, 1)[0], reader.signed(1, self.stream.adc_bits)
        errors = reader.rice(chunk.length - 1)
        slopes = np.cumsum(errors) if second_order else errors
        return self.span_in_lead(chunk)[1], np.cumsum(np.concatenate([start, slopes]))
