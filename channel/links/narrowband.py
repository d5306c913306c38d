"""The narrowband physical layer of IEEE 802.15.6 at 2.4 GHz.

Symbol rate, code, preamble and the top rate are those of WBAN-OPNET-Simulation and PhysaRoute.
The three lower rates are an assumption: 600 * 51/63 / spreading.
"""

from math import ceil, exp, sqrt

from channel.clock import SECOND
from channel.links.phy import Phy, any_error

_SYMBOL_RATE = 600_000
_PREAMBLE_BITS, _HEADER_BITS, _HEADER_SPREADING = 90, 31, 4
_CODE_LENGTH, _MESSAGE_BITS, _CORRECTED = 63, 51, 2

RATES_KBPS = {971.4: (2, 1), 485.7: (1, 1), 242.9: (1, 2), 121.4: (1, 4)}
"""Bits per symbol, and spreading."""
TOP_RATE_KBPS = 971.4


def dqpsk_bit_error_rate(bit_snr: float) -> float:
    """Gray-coded DQPSK: Q1(a, b) - I0(ab) exp(-(a^2 + b^2) / 2) / 2."""
    from scipy.special import chndtr, i0e

    a2, b2 = bit_snr * (2 - sqrt(2)), bit_snr * (2 + sqrt(2))
    # Q1(a, b) + Q1(b, a) = 1 + I0 exp(...), and this form keeps its digits at high SNR.
    bessel = i0e(sqrt(a2 * b2)) * exp(sqrt(a2 * b2) - (a2 + b2) / 2)
    return float(chndtr(a2, 2, b2) + bessel / 2)


class Narrowband(Phy):
    reference = (255, 0.1)

    def __init__(self, rate_kbps: float = TOP_RATE_KBPS) -> None:
        self.rate_kbps = rate_kbps
        self._bits_per_symbol, self._spreading = RATES_KBPS[rate_kbps]

    @staticmethod
    def _coded_bits(size: int) -> int:
        return 8 * size + (_CODE_LENGTH - _MESSAGE_BITS) * ceil(8 * size / _MESSAGE_BITS)

    def airtime_ns(self, size: int) -> int:
        body = self._coded_bits(size) * self._spreading / self._bits_per_symbol
        symbols = _PREAMBLE_BITS + _HEADER_BITS * _HEADER_SPREADING + body
        return round(symbols * SECOND / _SYMBOL_RATE)

    def bits_on_air(self, size: int) -> int:
        return _PREAMBLE_BITS + _HEADER_BITS + self._coded_bits(size)

    def frame_error_rate(self, sinr: float, size: int) -> float:
        """`sinr` is per symbol. A BCH(63, 51) word fails at three bit errors."""
        from scipy.special import bdtrc

        if self._bits_per_symbol == 2:
            raw = dqpsk_bit_error_rate(sinr / 2)
        else:
            raw = 0.5 * exp(-sinr * self._spreading)
        return any_error(float(bdtrc(_CORRECTED, _CODE_LENGTH, raw)), 8 * size / _MESSAGE_BITS)

    def noise_dbm(self, sensitivity_dbm: float) -> float:
        """Sensitivity is stated at the top rate; the lower ones gain what their curves give."""
        return Phy.noise_dbm(Narrowband(), sensitivity_dbm)
