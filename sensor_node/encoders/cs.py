"""Compressed sensing, and the cutting of its measurements to a few bits. See docs/formats.md."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_node.encoders.steps import RiceCoder, count_packing, count_window, word_bits
from sensor_node.matrix import Accumulator
from sensor_node.packet import bits
from sensor_node.packet.bits import Integers
from sensor_node.packet.codec import Codec, Operations, StreamFormat
from sensor_node.packet.frame import Chunk, DamagedPacketError

QUANTISERS = {"shift": 1, "fitted": 2}
"""Each with the bytes that it takes at the head of a payload."""
_HEAD = struct.Struct(">Bb")
_LEAST_GAIN, _MOST_GAIN = 4, 7

_RICE_OVERHEAD_BITS = 6  # Of a value that is alone in its packet.
_MOST_UNROLLED_ONES = 22
"""With more, what a fixed loop costs depends on whether a compiler still unrolls it."""


@dataclass(frozen=True)
class Quantiser:
    """code = floor(value / step) - centre * 2^(width - 4), with step = 2^shift * 4 / gain."""

    width: int
    shift: int
    gain: int = _LEAST_GAIN
    centre: int = 0

    @classmethod
    def shifting(cls, width: int, low: int, high: int) -> "Quantiser":
        """The least shift that makes the magnitudes of values from `low` to `high` fit."""
        return cls(width, max(0, max(-low, high).bit_length() + 1 - width))

    @classmethod
    def tried(cls, width: int, low: int, high: int) -> Iterator["Quantiser"]:
        """Ever coarser ones about the middle of `low` and `high`, until both fit."""
        shift = max(0, (high - low).bit_length() - width)
        gain, half = _MOST_GAIN if shift else _LEAST_GAIN, 1 << width - 1
        while True:
            plain = cls(width, shift, gain)
            centre = (plain.cut(low) + plain.cut(high) + plain._unit) // (2 * plain._unit)
            yield (centred := cls(width, shift, gain, min(max(centre, -128), 127)))
            if -half <= centred.cut(low) and centred.cut(high) < half:
                return
            shift, gain = (shift, gain - 1) if gain > _LEAST_GAIN else (shift + 1, _MOST_GAIN)

    @classmethod
    def from_bytes(cls, width: int, head: bytes) -> "Quantiser":
        first, centre = _HEAD.unpack(head.ljust(_HEAD.size, b"\0"))
        return cls(width, first & 63, _LEAST_GAIN + (first >> 6), centre)

    def to_bytes(self) -> bytes:
        """Without a gain and a centre, the first byte says all."""
        return _HEAD.pack(self.gain - _LEAST_GAIN << 6 | self.shift, self.centre)

    @property
    def step(self) -> float:
        return 2.0**self.shift * _LEAST_GAIN / self.gain

    @property
    def _unit(self) -> int:
        return 1 << max(self.width - 4, 0)

    def cut(self, values: Any) -> Any:
        """The codes of an integer, or of an array of them."""
        return (values * self.gain >> self.shift + 2) - self.centre * self._unit

    def restored(self, codes: Integers) -> NDArray[Any]:
        """The middle of the integers that each code could have been, which is unbiased."""
        return (codes + self.centre * self._unit) * self.step + (self.step - 1) / 2


class CompressedSensing(Codec):
    """y = Phi x by additions, cut to `measurement_bits` with one `Quantiser` for each packet.

    Values go row by row, so a lost packet costs every lead a few rows, not one lead many.
    """

    firmware = "cs"

    def __init__(
        self,
        stream: StreamFormat,
        *,
        phi: NDArray[np.int8],
        measurement_bits: int = 16,
        entropy_coding: bool = False,
        quantiser: str = "shift",
    ) -> None:
        super().__init__(stream)
        self.matrix, self._measure = phi, Accumulator(phi)
        self.rows = self.kept = len(phi)
        self.measurement_bits = measurement_bits
        self.is_fitted, self._head_bytes = quantiser == "fitted", QUANTISERS[quantiser]
        if self._budget_bits < measurement_bits + _RICE_OVERHEAD_BITS * entropy_coding:
            raise ValueError(
                f"measurement_bits is {measurement_bits}, too wide for a payload of "
                f"{stream.payload_bytes} B; lower it, or use longer packets"
            )
        values = self.rows * stream.leads
        self.rice = RiceCoder(self, measurement_bits, values) if entropy_coding else None

        # Samples reach -2^(bits - 1), so only a row with a -1 can reach as far up.
        plus, minus = (phi > 0).sum(axis=0), (phi < 0).sum(axis=0)
        reach = int(np.count_nonzero(phi, axis=1).max()) << stream.adc_bits - 1
        self.sum_bits = (reach if minus.any() else reach - 1).bit_length() + 1
        """The width that holds any measurement before it is cut."""
        if self.is_fitted and self.sum_bits < measurement_bits:
            self.sum_bits += 1  # Less the centre, it can reach further.
        even = not (minus.any() or np.ptp(plus)) and plus[0] <= _MOST_UNROLLED_ONES
        self.ones = int(plus[0]) if even else 0
        """The ones in each column, or 0 if the firmware must read each column's own counts."""
        # The firmware goes through a column's rows in fours, and then through the rest.
        self._quads, self._rest = np.divmod(np.stack([plus, minus]), 4)

    @property
    def working_bytes(self) -> int:
        """Two windows of sums: samples are added as they come, and Phi lies in flash."""
        sums = 2 * self.rows * self.stream.leads * word_bits(self.sum_bits) // 8
        return sums + (self.rice.working_bytes if self.rice else 0)

    @property
    def table_bytes(self) -> int:
        """Where each one's row lies, and the counts of each uneven column."""
        last_row = (self.rows - 1) * self.stream.leads * word_bits(self.sum_bits) // 8
        counts = 0 if self.ones else 2 * self.stream.window
        return (self._measure.additions + counts) * (4 if last_row > 0xFFFF else 2)

    @property
    def interrupt_steps(self) -> dict[str, bits.Integers]:
        leads, width = self.stream.leads, word_bits(self.sum_bits)
        sums, once = f"sums_{width}", np.ones(self.stream.window, np.int64)
        steps = {f"{sums}.instants": once, f"{sums}.samples": leads * once}
        if self.ones:
            # The compiler reads a column's rows once for all leads, into registers while they last.
            return steps | {
                f"{sums}.additions": self.ones * leads * once,
                f"{sums}.ones": self.ones * once,
                f"{sums}.spilled_ones": max(0, self.ones - 8) * once,
            }
        return steps | {
            f"uneven.instants_{width}": once,
            f"uneven.samples_{width}": leads * once,
            f"uneven.quad_loops_{width}": np.count_nonzero(self._quads, axis=0) * leads,
            f"uneven.quads_{width}": self._quads.sum(axis=0) * leads,
            f"uneven.rest_loops_{width}": np.count_nonzero(self._rest, axis=0) * leads,
            f"uneven.rest_{width}": self._rest.sum(axis=0) * leads,
        }

    @cached_property
    def _summing_steps(self) -> dict[str, int]:
        sums, values = f"sums_{word_bits(self.sum_bits)}", self.rows * self.stream.leads
        steps = {step: int(counts.sum()) for step, counts in self.interrupt_steps.items()}
        steps[f"{sums}.measurements"] = values
        if self.stream.leads_off:
            steps |= {"cs.compacted_rows": self.rows, f"{sums}.compacted": values}
        return steps

    def _shifting(self, values: bits.Integers, work: Operations) -> Quantiser:
        quantiser = Quantiser.shifting(self.measurement_bits, int(values.min()), int(values.max()))
        sums = f"sums_{word_bits(self.sum_bits)}"
        if self.sum_bits >= self.measurement_bits:
            work.steps[f"{sums}.scanned"] += len(values)
        if shift := quantiser.shift:
            work.steps[f"{sums}.cut"] += len(values)
            work.steps[f"{sums}.cut_shifts"] += len(values) * shift
            work.steps[f"{sums}.shift_searches"] += shift
        return quantiser

    def _fitted(self, values: bits.Integers, work: Operations) -> Quantiser:
        tried = list(Quantiser.tried(self.measurement_bits, int(values.min()), int(values.max())))
        fitted = "fitted_32" if max(self.sum_bits, self.measurement_bits) <= 26 else "fitted_64"
        work.additions += 5 * len(values)
        work.steps[f"{fitted}.values"] += len(values)
        work.steps[f"{fitted}.shifts"] += (len(values) + 2 * len(tried)) * tried[-1].shift
        work.steps[f"{fitted}.tries"] += len(tried)
        return tried[-1]

    def _cut(self, values: bits.Integers, work: Operations) -> tuple[bytes, bits.Integers]:
        """The head of the payload, and the codes."""
        quantiser = (self._fitted if self.is_fitted else self._shifting)(values, work)
        return quantiser.to_bytes()[: self._head_bytes], quantiser.cut(values)

    @property
    def _budget_bits(self) -> int:
        return self.payload_bits - 8 * self._head_bytes

    def _fixed_chunks(self, values: bits.Integers, work: Operations) -> Iterator[Chunk]:
        count_packing(len(values), self.measurement_bits, work)
        step = self._budget_bits // self.measurement_bits
        for first in range(0, len(values), step):
            head, part = self._cut(values[first : first + step], work)
            body = bits.fixed(part, self.measurement_bits)
            yield Chunk(first, len(part), head + bits.to_bytes(body))

    def _rice_chunks(
        self, rice: RiceCoder, values: bits.Integers, work: Operations
    ) -> Iterator[Chunk]:
        work.rice_values += len(values)
        head, values = self._cut(values, work)
        budget, first = self._budget_bits, 0
        while first < len(values):
            # One value alone always fits, even if it does not at its block's parameter.
            length = max(1, rice.fitting(values[first : first + budget], budget, work))
            body = rice.write(values[first : first + length], work)
            yield Chunk(first, length, head + bits.to_bytes(body))
            first += length

    def encode(self, codes: bits.Integers, work: Operations) -> list[Chunk]:
        values = self._measure(codes).ravel()
        work.additions += self._measure.additions * self.stream.leads + 2 * len(values)
        work.steps.update(self._summing_steps)
        if self.rice:
            chunks = list(self._rice_chunks(self.rice, values, work))
        else:
            chunks = list(self._fixed_chunks(values, work))
        work.steps[f"sums_{word_bits(self.sum_bits)}.packets"] += len(chunks)
        return count_window(self, chunks, work)

    def read(self, chunk: Chunk) -> tuple[bits.Integers, NDArray[Any]]:
        head, body = chunk.payload[: self._head_bytes], chunk.payload[self._head_bytes :]
        reader, width = bits.Reader(body), self.measurement_bits
        codes = reader.rice(chunk.length) if self.rice else reader.signed(chunk.length, width)
        values = Quantiser.from_bytes(width, head).restored(codes)
        if np.abs(values).max() > 2.0**self.sum_bits:
            raise DamagedPacketError("a measurement is larger than any sum of samples")
        return np.arange(chunk.first, chunk.first + chunk.length), values

    def rounding_variance(self, values: NDArray[Any]) -> float:
        """From the step that the node would choose for each window's values, as if in one packet.

        A step q adds (q^2 - 1) / 12 to integers, and the ADC's own rounding counts as signal.
        """
        steps = []
        for window in values[~np.isnan(values).all(axis=(1, 2))]:
            extent = self.measurement_bits, round(np.nanmin(window)), round(np.nanmax(window))
            *_, one = Quantiser.tried(*extent) if self.is_fitted else [Quantiser.shifting(*extent)]
            steps.append(one.step)
        return float(np.median(steps) ** 2 - 1) / 12 if steps else 0.0
