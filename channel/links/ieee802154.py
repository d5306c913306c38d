"""IEEE 802.15.4 at 2.4 GHz without beacons. All constants are those of ns-3's lr-wpan."""

from math import comb, exp

from channel.clock import MICROSECOND, Steps
from channel.links.base import Link, Port
from channel.links.phy import Phy, any_error

_SYMBOL = 16 * MICROSECOND
_PHY_HEADER_BYTES = 6
_LARGEST_FRAME = 127
_ACK_BYTES = 5
_BACKOFF_UNIT, _CCA, _TURNAROUND, _ACK_WAIT = (n * _SYMBOL for n in (20, 8, 12, 54))
_SHORT_SPACE, _LONG_SPACE, _SHORT_FRAME = 12 * _SYMBOL, 40 * _SYMBOL, 18
_EXPONENTS = (3, 4, 5, 5, 5)  # The first backoff and four more.
_TERMS = [((-1) ** k * comb(16, k) / 30, 20 * (1 / k - 1)) for k in range(2, 17)]


def bit_error_rate(sinr: float) -> float:
    """O-QPSK: (8/15)(1/16) sum over k = 2..16 of (-1)^k C(16, k) exp(20 sinr (1/k - 1))."""
    return min(max(sum(weight * exp(sinr * decay) for weight, decay in _TERMS), 0.0), 0.5)


class OQpsk(Phy):
    reference = (20, 0.01)

    def airtime_ns(self, size: int) -> int:
        return (size + _PHY_HEADER_BYTES) * 2 * _SYMBOL

    def bits_on_air(self, size: int) -> int:
        return 8 * (size + _PHY_HEADER_BYTES)

    def frame_error_rate(self, sinr: float, size: int) -> float:
        return any_error(bit_error_rate(sinr), 8 * size)


class Ieee802154(Link):
    """Unslotted CSMA/CA at 250 kb/s, with acknowledgements and retries."""

    standard = "802.15.4"
    default_hardware = "msp430-cc2420"
    overhead_bytes = 11  # Two short addresses and one PAN identifier.

    def __init__(self, port: Port, *, acknowledge: bool = True) -> None:
        super().__init__(port, OQpsk(), _LARGEST_FRAME - self.overhead_bytes)
        self.acknowledge = acknowledge

    def run(self) -> Steps[None]:
        while True:
            yield from self.sleep_until_work()
            if not (yield from self._gain_access()):
                self.release("channel_busy")
                continue
            short = len(self.queue[0]) + self.overhead_bytes <= _SHORT_FRAME
            yield from self.radio.spend("listen", _TURNAROUND)
            if self.acknowledge:
                done = yield from self.exchange(_TURNAROUND, _ACK_BYTES, _ACK_WAIT)
            else:
                yield from self.send()
                done = True
            self.settle(done)
            if done:  # After a failure, the wait for the acknowledgement was the space.
                yield from self.radio.spend("idle", _SHORT_SPACE if short else _LONG_SPACE)

    def _gain_access(self) -> Steps[bool]:
        for exponent in _EXPONENTS:
            backoff_ns = int(self.backoff_rng.random() * 2**exponent) * _BACKOFF_UNIT
            yield from self.radio.stand_by(backoff_ns + _CCA, _CCA)
            if self.port.medium.busy_until_ns <= self.now - _CCA:
                return True
        return False
