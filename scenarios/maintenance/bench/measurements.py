"""Published measurements of real radios, beside what the links and the ledger make of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import simpy

from channel.clock import MILLISECOND, SECOND, Steps
from channel.links.base import Link, Port
from channel.links.bluetooth_le import BluetoothLe1M, BluetoothLe2M
from channel.links.ieee802154 import Ieee802154
from channel.medium import Medium
from channel.models.base import Path
from scenarios.progress import Progress, counted, no_progress
from scenarios.simulation.building.input_files import load_profile
from scenarios.studies.analysis.statistics import Row
from sensor_node.energy.hardware import Hardware, ReceiveMode
from sensor_node.energy.ledger import hardware_loads

_EVENTS = 20
"""Every event of a set-up is alike, so a few give its mean."""


def _hardware(name: str) -> Hardware:
    return load_profile("hardware", Hardware, name)


def _nrf52840_on_its_ldo() -> Hardware:
    """Nordic's 10.8 and 10.1 mA; the processor's 5.6 mA is from the profile's own source."""
    usual = _hardware("nrf52840")
    reception = ReceiveMode(sensitivity_dbm=-95, receive_mw=3 * 10.1)
    radio = {"transmit_dbm_mw": [(0.0, 3 * 10.8)], "standards": {"ble-1m": reception}}
    processor = {"cycle_nj": 3 * 5.6 / 64}
    return Hardware.model_construct(
        processor=usual.processor.model_copy(update=processor),
        radio=usual.radio.model_copy(update=radio),
    )


def _port(hardware: Hardware, standard: str) -> Port:
    """One node at 0 dBm on a path without loss."""
    rng = np.random.default_rng(0)
    transceiver = hardware.radio.transceiver(standard, 0.0)
    return Port(simpy.Environment(), Medium(), Path(rng), lambda *_: None, rng, transceiver)


def _charge_uc(link: Link, hardware: Hardware, span_s: float) -> float:
    loads = hardware_loads(link, hardware, span_s)
    return sum(1000 * load.energy_mj / load.supply_v for load in loads if load.supply_v)


def _steady_current_ua(link: Link, hardware: Hardware, period_ns: int) -> float:
    """Over whole periods, without the first, for which the radio did not have to wake."""
    settled_ns = period_ns * 3 // 2
    link.env.run(settled_ns)
    before_uc = _charge_uc(link, hardware, settled_ns / SECOND)
    link.env.run(settled_ns + _EVENTS * period_ns)
    after_uc = _charge_uc(link, hardware, link.now / SECOND)
    return (after_uc - before_uc) / (_EVENTS * period_ns / SECOND)


def idle_current_ua(latency: int) -> float:
    """ZMK's split keyboards. Their link settings are inferred from its defaults."""
    hardware = _hardware("nrf52840")
    port = _port(hardware, "ble-2m")
    link = BluetoothLe2M(port, connection_interval_ms=7.5, peripheral_latency=latency)
    return _steady_current_ua(link, hardware, round(7.5 * MILLISECOND) * (latency + 1))


def notifying_current_ua() -> float:
    hardware, interval_ms = _nrf52840_on_its_ldo(), 40
    link = BluetoothLe1M(_port(hardware, "ble-1m"), connection_interval_ms=interval_ms)

    def notify() -> Steps[None]:
        while True:
            link.offer(bytes(20))
            yield link.env.timeout(interval_ms * MILLISECOND)

    link.env.process(notify())
    return _steady_current_ua(link, hardware, interval_ms * MILLISECOND)


def advertising_energy_uj() -> float:
    """No link advertises, so the states are booked by hand: 23 B on each of three channels."""
    hardware = _hardware("nrf52840")
    link = BluetoothLe1M(_port(hardware, "ble-1m"))
    link.finish()

    def advertise() -> Steps[None]:
        yield from link.radio.wake()
        for _ in range(3):
            yield from link.radio.transmit(link.port.transceiver.ramp_ns + link.airtime_ns(23))

    link.env.run(link.env.process(advertise()))
    return 1000 * sum(load.energy_mj for load in hardware_loads(link, hardware, span_s=0))


def throughput_kbps(interval_ms: float) -> float:
    link = BluetoothLe2M(_port(_hardware("nrf52840"), "ble-2m"), connection_interval_ms=interval_ms)
    span_ms = 2 * interval_ms
    link.queue_limit = round(span_ms)  # More than can be sent: a packet takes over 1 ms.
    for _ in range(link.queue_limit):
        link.offer(bytes(link.payload_bytes))
    link.env.run(round(span_ms * MILLISECOND))
    return 8 * link.account.delivered * link.payload_bytes / span_ms


def tmote_current_ma(*, sending: bool) -> float:
    hardware = _hardware("msp430-cc2420")
    link = Ieee802154(_port(hardware, "802.15.4"))
    a_second = link.radio.transmit(SECOND) if sending else link.radio.spend("receive", SECOND)
    link.env.run(link.env.process(a_second))
    return _charge_uc(link, hardware, span_s=1) / 1000


@dataclass(frozen=True)
class Measurement:
    set_up: str
    unit: str
    published: float
    model: Callable[[], float]
    fitted: str | None = None
    """The constant that was chosen to meet it."""


MEASUREMENTS = (
    Measurement(
        "nRF52840, idle at 7.5 ms, latency 30", "µA", 20, partial(idle_current_ua, 30), "stack_us"
    ),
    Measurement("nRF52840, idle at 7.5 ms, every event", "µA", 490, partial(idle_current_ua, 0)),
    Measurement("nRF52840 on its LDO, 20 B every 40 ms", "µA", 215, notifying_current_ua),
    Measurement("nRF52832, one advertising event", "µJ", 28.7, advertising_energy_uj),
    Measurement(
        "nRF52840, 2M, 7.5 ms", "kb/s", 8 * 132, partial(throughput_kbps, 7.5), "reserve_us"
    ),
    Measurement("nRF52840, 2M, 30 ms", "kb/s", 8 * 164, partial(throughput_kbps, 30), "reserve_us"),
    Measurement("nRF52840, 2M, 500 ms", "kb/s", 8 * 176, partial(throughput_kbps, 500)),
    Measurement("Nordic's sample, 2M, 400 ms", "kb/s", 1363, partial(throughput_kbps, 400)),
    Measurement(
        "Tmote Sky, sending", "mA", 19.5, partial(tmote_current_ma, sending=True), "waiting_mw"
    ),
    Measurement(
        "Tmote Sky, receiving", "mA", 21.8, partial(tmote_current_ma, sending=False), "waiting_mw"
    ),
)
"""docs/energy.md names the sources."""


def measurements_bench(progress: Progress = no_progress) -> list[Row]:
    rows: list[Row] = []
    for measurement in counted(MEASUREMENTS, "Modelling", progress):
        modelled = measurement.model()
        rows.append(
            {
                "set_up": measurement.set_up,
                "unit": measurement.unit,
                "published": measurement.published,
                "model": modelled,
                "error_percent": round(100 * (modelled / measurement.published - 1), 1),
                "fitted": measurement.fitted,
            }
        )
    return rows
