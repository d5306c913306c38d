"""Wavelet coding with the integer CDF 5/3 transform."""

from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_node.encoders.steps import RiceCoder, count_window, word_bits
from sensor_node.packet import bits
from sensor_node.packet.codec import Codec, Conceal, Operations, StreamFormat, kept_values
from sensor_node.packet.frame import Chunk

LEVELS = 4
_SHIFT_BITS = 5
_DIGIT_BITS = 6
"""The firmware finds the threshold in histograms, this many bits at a time."""
# log2 of the length of each band's synthesis function, rounded; finest first, approximation last.
_BAND_GAIN_BITS = np.array([0, 0, 0, 1, 2])


def _predicted(even: bits.Integers, count: int) -> bits.Integers:
    return (even + np.concatenate([even[1:], even[-1:]]))[:count] >> 1


def _update(odd: bits.Integers, count: int) -> bits.Integers:
    mirrored = np.concatenate([odd[:1], odd, odd[-1:]])
    return (mirrored[:count] + mirrored[1 : count + 1] + 2) >> 2


def forward(codes: bits.Integers) -> bits.Integers:
    """Lifting in place along axis 0: each coefficient stays at its own time."""
    out = codes.copy()
    for level in range(LEVELS):
        even, odd = out[:: 2 << level], out[1 << level :: 2 << level]
        odd -= _predicted(even, len(odd))
        even += _update(odd, len(even))
    return out


def inverse(coefficients: bits.Integers) -> bits.Integers:
    out = coefficients.copy()
    for level in reversed(range(LEVELS)):
        even, odd = out[:: 2 << level], out[1 << level :: 2 << level]
        even -= _update(odd, len(even))
        odd += _predicted(even, len(odd))
    return out


class Wavelet(Codec):
    """Keeps the M largest coefficients, quantized at the threshold's scale, in Rice codes.

    A packet holds all bands of a stretch of one lead, so a loss costs only that stretch.
    """

    firmware = "wavelet"

    def __init__(self, stream: StreamFormat, *, compression_ratio: float) -> None:
        super().__init__(stream)
        self.kept = kept_values(stream.window, compression_ratio)
        position = np.arange(stream.window)
        self._band = np.sum([position % (2 << level) == 0 for level in range(LEVELS)], axis=0)
        self.rice = RiceCoder(self, stream.adc_bits + 3, stream.window)
        self.first_digit_shift = max(0, (stream.adc_bits - 8) // _DIGIT_BITS * _DIGIT_BITS)
        """Where the firmware first looks for the threshold; a guess that only affects its speed."""
        # Coefficients take the samples' place. "16_32" keeps their top bits in a separate array.
        self._words = f"{word_bits(stream.adc_bits)}_{word_bits(self.rice.value_bits)}"

    @property
    def working_bytes(self) -> int:
        """Two windows, the histogram, a second Rice plan, and any top bits of one lead."""
        top_bits = self.stream.window if self._words == "16_32" else 0
        rice = self.rice.working_bytes + self.rice.most_blocks
        return super().working_bytes + 2 * 2**_DIGIT_BITS + rice + top_bits

    def _shifts(self, shift: int) -> bits.Integers:
        return np.maximum(shift - _BAND_GAIN_BITS[self._band], 0)

    def _by_band(self, row: int, length: int) -> tuple[bits.Integers, int]:
        """The order in which a stretch is sent, and how many approximations lead it."""
        band = self._band[row : row + length]
        return np.argsort(-band, kind="stable"), int(np.sum(band == LEVELS))

    def _symbols(self, levels: bits.Integers, row: int, length: int) -> bits.Integers:
        order, approximations = self._by_band(row, length)
        symbols = levels[row : row + length][order]
        symbols[:approximations] = np.diff(symbols[:approximations], prepend=0)
        return symbols

    def _longest_stretch(self, levels: bits.Integers, row: int, work: Operations) -> int:
        def too_long(length: int) -> bool:
            symbols = self._symbols(levels, row, length)
            return self.rice.fitting(symbols, self.payload_bits - _SHIFT_BITS, work) < length

        return bisect_right(range(1, len(levels) - row + 1), False, key=too_long)

    def _count_lead(self, threshold: int, shift: int, levels: int, work: Operations) -> None:
        """The firmware's steps up to the quantized coefficients, of which it keeps `levels`."""
        steps, word = work.steps, word_bits(self.rice.value_bits)
        steps[f"wavelet.lifted_{self._words}"] += self.rows
        steps[f"wavelet.quantized_{word}"] += levels
        steps[f"wavelet.quantizer_shifts_{word}"] += levels * shift
        if self.kept == self.rows:
            return
        # It climbs to the threshold's top digit, with all weights, and comes down with the large.
        top = max(self.first_digit_shift, shift // _DIGIT_BITS * _DIGIT_BITS)
        up = range(self.first_digit_shift, top + 1, _DIGIT_BITS)
        down = range(0, top, _DIGIT_BITS)
        steps["wavelet.histograms"] += len(up) + len(down)
        steps[f"wavelet.weighed_{word}"] += self.rows * (len(up) + len(down))
        large = self.rows if threshold < 1 << _DIGIT_BITS else self.kept
        steps[f"wavelet.binned_{word}"] += self.rows * len(up) + large * len(down)
        steps[f"wavelet.bin_shifts_{word}"] += self.rows * sum(up) + large * sum(down)

    def encode(self, codes: bits.Integers, work: Operations) -> list[Chunk]:
        # Per sample: lifting 6.6, weighting 2, quickselect 3.4 on average, quantizing 2.
        work.additions += 14 * codes.size
        work.rice_values += codes.size
        chunks = []
        for lead, coefficients in enumerate(forward(codes).T):
            weight = np.abs(coefficients) << _BAND_GAIN_BITS[self._band]
            threshold = int(np.partition(weight, -self.kept)[-self.kept])
            shift = max(0, threshold.bit_length() - 1) if self.kept < self.rows else 0
            magnitude = (np.abs(coefficients) >> self._shifts(shift)) * (weight >= threshold)
            levels, row = np.sign(coefficients) * magnitude, 0
            self._count_lead(threshold, shift, int(np.count_nonzero(weight >= threshold)), work)
            while row < self.rows:
                length = self._longest_stretch(levels, row, work)
                body = self.rice.write(self._symbols(levels, row, length), work)
                payload = bits.to_bytes(bits.fixed(shift, _SHIFT_BITS), body)
                chunks.append(Chunk(lead * self.rows + row, length, payload))
                row += length
        return count_window(self, chunks, work)

    def read(self, chunk: Chunk) -> tuple[bits.Integers, NDArray[Any]]:
        row, positions = self.span_in_lead(chunk)
        reader = bits.Reader(chunk.payload)
        step = 2.0 ** self._shifts(reader.unsigned(1, _SHIFT_BITS)[0])[row : row + chunk.length]
        symbols = reader.rice(chunk.length)
        order, approximations = self._by_band(row, chunk.length)
        symbols[:approximations] = np.cumsum(symbols[:approximations])
        levels = np.empty_like(symbols)
        levels[order] = symbols
        return positions, levels * step + np.sign(levels) * (step // 2)

    def rebuild(self, values: NDArray[Any], conceal: Conceal) -> NDArray[Any]:
        from scipy.ndimage import maximum_filter1d

        lost = np.isnan(values)
        coefficients = np.nan_to_num(values)
        # A lost approximation reaches far into its neighbours' time, so it is estimated first.
        coefficients[:: 1 << LEVELS] = conceal(values[:: 1 << LEVELS])
        codes = inverse(np.rint(coefficients.clip(-(2**40), 2**40)).astype(np.int64))
        return conceal(np.where(maximum_filter1d(lost, 9, axis=0), np.nan, codes))
