"""Low-pass filtering and downsampling."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct

from sensor_node.encoders.raw import Raw
from sensor_node.packet.bits import Integers
from sensor_node.packet.codec import Conceal, Operations, StreamFormat, kept_values
from sensor_node.packet.frame import Chunk

_ZERO_CROSSINGS = 5
_FRACTION_BITS = 15


def _polyphase_filter(rows: int, window: int) -> Integers:
    """(rows, window) Q15 taps of a Hann-windowed sinc, mirrored at the window's ends."""
    factor = window / rows
    reach = int(np.ceil(_ZERO_CROSSINGS * factor))
    centres = (np.arange(rows) + 0.5) * factor - 0.5
    source = np.round(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
    offset = (source - centres[:, None]) / factor
    taps = np.sinc(offset) * np.cos(np.pi / 2 * (offset / _ZERO_CROSSINGS).clip(-1, 1)) ** 2
    source %= 2 * window
    matrix = np.zeros((rows, window))
    mirrored = np.minimum(source, 2 * window - 1 - source)
    np.add.at(matrix, (np.arange(rows)[:, None], mirrored), taps / taps.sum(axis=1, keepdims=True))
    return np.rint(matrix * 2**_FRACTION_BITS).astype(np.int64)


class Decimate(Raw):
    """Keeps M of N samples after an integer low-pass filter, and sends them as `raw` does."""

    def __init__(self, stream: StreamFormat, *, compression_ratio: float) -> None:
        super().__init__(stream)
        self.rows = self.kept = kept_values(stream.window, compression_ratio)
        self._taps = _polyphase_filter(self.rows, stream.window)

    def encode(self, codes: Integers, work: Operations) -> list[Chunk]:
        products = int(np.count_nonzero(self._taps)) * self.stream.leads
        work.multiplications += products
        work.additions += products
        filtered = (self._taps @ codes + (1 << _FRACTION_BITS - 1)) >> _FRACTION_BITS
        limit = 1 << self.stream.adc_bits - 1
        return super().encode(filtered.clip(-limit, limit - 1), work)

    def rebuild(self, values: NDArray[Any], conceal: Conceal) -> NDArray[Any]:
        """Band-limited interpolation; the DCT mirrors the ends as the node's filter did."""
        spectrum = dct(conceal(values), axis=0, norm="forward")
        return idct(spectrum, n=self.stream.window, axis=0, norm="forward")
