"""What a node did, spent and was told, as metrics."""

from channel.clock import SECOND
from channel.links.base import Link
from scenarios.metrics.catalogue import SenderMetrics
from scenarios.metrics.node import EncoderMetrics, EnergyMetrics, LinkMetrics, NodeMetrics
from scenarios.metrics.server import ControlMetrics, Period
from scenarios.recordings.preparation.acquire import Signal
from scenarios.simulation.feasibility import LIMITS, Needs, missing_powers, overloads
from sensor_node.energy.battery_life import Life, battery_life
from sensor_node.energy.equipment import Equipment
from sensor_node.energy.ledger import Ledger, settle
from sensor_node.mode_control import CommandCounts
from sensor_node.node import Node


def node_metrics(node: Node, equipment: Equipment, samples: int) -> tuple[SenderMetrics, list[str]]:
    """The result's sections `node`, `encoder`, `link` and `energy`, and notes on them."""
    link, stream = node.link, node.codec.stream
    ledger = settle(node, equipment)
    energy = _energy_metrics(ledger, battery_life(equipment, ledger))
    needs = _needs(node, equipment, ledger)
    causes = [
        *equipment.obstacles,
        *missing_powers(equipment, link.radio.transmit_ns.keys() - {equipment.tx_power_dbm}),
        *overloads(equipment, needs, energy.power_mw),
    ]
    lead_ns = sum(len(leads) * time_ns for leads, time_ns in node.powered_ns.items())
    encoded = node.windows * stream.window  # Samples of one lead.
    payload_bits = 8 * node.packetiser.payload_bytes
    metrics = SenderMetrics(
        node=NodeMetrics(
            feasible=not causes,
            limits_met={name: all(cause.limit != name for cause in causes) for name in LIMITS},
            leads_on_mean=lead_ns / node.powered_ns.total(),
            clipped_samples=node.clipped_samples,
            **vars(needs),
            operations=node.work.totals(),
        ),
        encoder=EncoderMetrics(
            windows=node.windows,
            nominal_ratio=100 * (1 - node.packetiser.kept_values / encoded),
            bit_ratio=100 * (1 - payload_bits / (encoded * stream.leads * stream.adc_bits)),
            bits_per_sample=payload_bits / (encoded * stream.leads),
        ),
        link=_link_metrics(link),
        energy=energy,
    )
    notes = [f"Not feasible. {cause.note}" for cause in causes]
    notes += _older_profile_notes(equipment)
    notes += link.port.path.notes
    if node.clipped_samples:
        share = node.clipped_samples / (samples * stream.leads)
        notes.append(
            f"The ADC clipped {node.clipped_samples:,} samples ({share:.2%}); raise "
            "node.adc_range_uv."
        )
    return metrics, notes


def _needs(node: Node, equipment: Equipment, ledger: Ledger) -> Needs:
    processor, stream, codecs = node.processor, node.codec.stream, [node.codec]
    if node.mode_timeline:
        modes = node.mode_timeline.mode_control.agreed_modes
        codecs = [modes.codec(stream.leads, index) for index in range(len(modes.ratios))]
    busy_s = sum(ledger.time_s[f"processor{work}"] for work in ("", "_fetch", "_stack"))
    encoding_s = processor.longest_interrupt_cycles(codecs) / processor.clock_hz
    interrupt_s = equipment.fetch_s(range(stream.leads)) + encoding_s
    return Needs(
        ram_bytes=processor.ram_needed(node.codec, node.work, node.link.account.queue_peak_bytes),
        flash_bytes=processor.flash_needed(codecs, node.work),
        processor_load=busy_s / ledger.span_s,
        interrupt_load=interrupt_s / (node.window_ns / SECOND / stream.window),
    )


def _older_profile_notes(equipment: Equipment) -> list[str]:
    """A copy from an earlier release still opens, and must not pass for today's model."""
    lacking = {
        "node.hardware": "interrupt_us" not in equipment.hardware.processor.model_fields_set,
        "node.front_end": "frame_bits" not in equipment.front_end.model_fields_set,
    }
    return [
        f"The profile of {setting} leaves out costs that the built-in ones charge, such as "
        "fetching samples, so its battery life is too long beside theirs; copy it anew with "
        "`wbansim init`."
        for setting, lacks in lacking.items()
        if lacks
    ]


def _link_metrics(link: Link) -> LinkMetrics:
    account, commands = link.account, link.downlink.account
    return LinkMetrics(
        packets_sent=account.offered,
        packets_delivered=account.delivered,
        packets_lost=dict(account.lost),
        packets_queued=link.still_queued,
        delivery_ratio=account.delivered / account.offered,
        frames_sent=account.frames_sent,
        frames_lost=account.frames_lost,
        collisions=account.collisions,
        bits_on_air=account.bits_on_air,
        wake_ups=link.radio.wake_ups,
        queue_peak_packets=account.queue_peak_packets,
        commands_sent=commands.offered,
        commands_delivered=commands.delivered,
        commands_lost=dict(commands.lost),
        commands_queued=link.downlink.still_queued,
        commands_repeated=commands.repeated,
    )


def _energy_metrics(ledger: Ledger, life: Life | None) -> EnergyMetrics:
    return EnergyMetrics(
        total_mj=ledger.total_mj,
        power_mw=ledger.total_mj / ledger.span_s,
        battery_days=life.days if life else None,
        battery_days_low=life.low_days if life else None,
        battery_days_high=life.high_days if life else None,
        main_uncertainty=life.main_uncertainty if life else None,
        first_empty_days=life.days if life else None,
        span_s=ledger.span_s,
        parts_mj=ledger.energy_mj,
        parts_mw={part: mj / ledger.span_s for part, mj in ledger.energy_mj.items()},
        parts_s=ledger.time_s,
    )


def control_metrics(node: Node, policy: str, truth: Signal) -> ControlMetrics:
    window_s = node.codec.stream.window / truth.rate_hz
    starts_s = [window * window_s for window, _ in node.history]
    ends_s = [*starts_s[1:], truth.duration_s]
    periods = [
        Period(start_s, end_s, [lead + 1 for lead in use.leads], use.ratio, use.tx_power_dbm)
        for start_s, end_s, (_, use) in zip(starts_s, ends_s, node.history, strict=True)
    ]
    dbm_s = sum(period.tx_power_dbm * (period.end_s - period.start_s) for period in periods)
    mode_control = node.mode_timeline.mode_control if node.mode_timeline else None
    return ControlMetrics(
        policy=policy,
        commands_heard=dict(vars(mode_control.counts if mode_control else CommandCounts())),
        time_outs=mode_control.time_outs if mode_control else 0,
        tx_power_mean_dbm=dbm_s / truth.duration_s,
        periods=periods,
    )
