"""Modelled energy: the time in each state times that state's power."""

from dataclasses import dataclass

from channel.clock import SECOND
from sensor_node.energy.hardware import FrontEnd, Hardware
from sensor_node.node import Node


@dataclass(frozen=True)
class Ledger:
    span_s: float
    """The time for which the node sampled: its whole windows."""
    time_s: dict[str, float]
    energy_mj: dict[str, float]


def settle(node: Node, hardware: Hardware, front_end: FrontEnd) -> Ledger:
    """Book a finished run. Processor and radio each sleep for the rest of the span."""
    processor, chip, radio = hardware.processor, hardware.radio, node.link.radio
    span_s = node.windows * node.window_ns / SECOND
    busy_s = processor.cycles(node.work) / processor.clock_hz
    awake_s = {state: time_ns / SECOND for state, time_ns in radio.time_ns.items()}
    receive_mw = chip.standards[node.link.standard].receive_mw
    entries = {
        "front_end": (span_s, front_end.per_lead_mw * node.codec.stream.leads),
        "processor": (busy_s, processor.cycle_nj * processor.clock_hz * 1e-6),
        "processor_sleep": (max(0.0, span_s - busy_s), processor.sleep_mw),
        "radio_transmit": (awake_s["transmit"], chip.transmit_mw(radio.transceiver.tx_power_dbm)),
        "radio_receive": (awake_s["receive"], receive_mw),
        "radio_listen": (awake_s["listen"], receive_mw),
        "radio_idle": (awake_s["idle"], chip.idle_mw),
        "radio_wake": (awake_s["wake"], chip.wake_mw),
        "radio_sleep": (max(0.0, span_s - sum(awake_s.values())), chip.sleep_mw),
    }
    return Ledger(
        span_s,
        {part: time_s for part, (time_s, _) in entries.items()},
        {part: time_s * power_mw for part, (time_s, power_mw) in entries.items()},
    )
