"""Encoder, ADC, link, channel and decoder, built from the settings."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import simpy

from channel.clock import SECOND
from channel.hub import HUBS
from channel.links import LINKS
from channel.links.base import Link, Port
from channel.medium import Medium
from channel.models import MODELS
from channel.models.base import Path
from scenarios.errors import InputError, blaming
from scenarios.recordings.channel_logs import load_trace
from scenarios.recordings.preparation.acquire import Signal
from scenarios.recordings.source import MICROVOLTS
from scenarios.settings.scenario import Scenario
from scenarios.settings.sections import Section
from scenarios.simulation.building.input_files import load_equipment, load_matrix
from scenarios.simulation.building.training import trained
from sensor_node.adc import Adc
from sensor_node.encoders import ENCODERS
from sensor_node.energy.equipment import Equipment
from sensor_node.matrix import run_matrix, sparse_binary_matrix
from sensor_node.packet.codec import Codec, StreamFormat, kept_values
from sensor_node.packet.command import AgreedModes
from sensor_node.packet.frame import OVERHEAD_BYTES, mode_bytes
from server.arrays import Array
from server.decoder import Decoder, SensingDecoder
from server.named_settings import arguments_for, named_settings
from server.segments import Segments

Part = TypeVar("Part")
_SMALLEST_PAYLOAD_BYTES = 6  # One value of any encoder fits.


def stream(seed: int, part: str, node: int = 0) -> np.random.Generator:
    """Each part has its own random numbers, so changing one leaves the others as they were."""
    return np.random.default_rng([zlib.crc32(part.encode()), node, seed])


def build(kind: type[Part], first: Any, settings: Section, **lazy: Callable[[], Any]) -> Part:
    """Call `kind` with the settings that it names, and with those of `lazy` that it names."""
    made = {name: make() for name, make in arguments_for(kind, lazy).items()}
    construct: Callable[..., Part] = kind
    with blaming():
        return construct(first, **arguments_for(kind, dict(settings) | made))


def window_ns(scenario: Scenario) -> int:
    return round(scenario.encoder.window / scenario.node.sample_rate_hz * SECOND)


def sensing_matrix(scenario: Scenario, node: int) -> Array:
    encoder = scenario.encoder
    if encoder.matrix is not None:
        return load_matrix(encoder.matrix, encoder.window)
    rows = kept_values(encoder.window, encoder.compression_ratio)
    rng = stream(scenario.seed, "matrix", node)
    shape = rows, encoder.window, encoder.ones_per_column
    with blaming("encoder"):
        if encoder.run_length is None:
            return sparse_binary_matrix(*shape, rng)
        return run_matrix(*shape, encoder.run_length, rng)


def stream_format(scenario: Scenario, leads: int, packet_bytes: int) -> StreamFormat:
    """`packet_bytes` is the most that the link carries at once."""
    header_bytes = OVERHEAD_BYTES + (mode_bytes(leads) if scenario.control.closes_loop else 0)
    if packet_bytes - header_bytes < _SMALLEST_PAYLOAD_BYTES:
        raise InputError(
            f"the link carries {packet_bytes} B at once, and with {leads} leads and a "
            f"control.policy a packet's header takes {header_bytes}; raise radio.data_length_bytes"
        )
    return StreamFormat(
        leads, scenario.encoder.window, scenario.node.adc_bits, packet_bytes - header_bytes
    )


def make_codec(scenario: Scenario, node: int, stream_format: StreamFormat) -> Codec:
    phi = partial(sensing_matrix, scenario, node)
    return build(ENCODERS[scenario.encoder.kind], stream_format, scenario.encoder, phi=phi)


def make_agreed_modes(scenario: Scenario, node: int, stream_format: StreamFormat) -> AgreedModes:
    """At a higher ratio, `cs` sends the first rows of its one matrix."""
    kind, window = ENCODERS[scenario.encoder.kind], scenario.encoder.window
    safe_codec = make_codec(scenario, node, stream_format)
    phi = safe_codec.matrix

    def codec_at(stream: StreamFormat, ratio: float) -> Codec:
        rows = None if phi is None else phi[: kept_values(window, ratio)]
        return build(
            kind, stream, scenario.encoder, phi=lambda: rows, compression_ratio=lambda: ratio
        )

    has_ratio = not {"phi", "compression_ratio"}.isdisjoint(named_settings(kind))
    higher_ratios = [
        ratio
        for ratio in sorted(set(scenario.control.ratios))
        if has_ratio and kept_values(window, ratio) < safe_codec.kept
    ]
    equipment = load_equipment(scenario)
    safe_dbm = equipment.tx_power_dbm
    if safe_dbm != round(safe_dbm) or abs(safe_dbm) > 127:
        raise InputError(
            f"radio.tx_power_dbm is {safe_dbm:g}, but with a control.policy it travels in one "
            "byte; give a whole number of dBm"
        )
    levels = {safe_dbm, *equipment.hardware.radio.powers_dbm}
    powers_dbm = sorted(int(dbm) for dbm in levels if dbm == round(dbm) and abs(dbm) <= 127)
    set_ratio = scenario.encoder.compression_ratio
    safe_ratio = (
        set_ratio if has_ratio and kept_values(window, set_ratio) == safe_codec.kept else None
    )
    return AgreedModes(
        safe_codec, int(safe_dbm), powers_dbm, higher_ratios, codec_at, safe_ratio=safe_ratio
    )


def make_path(scenario: Scenario, node: int) -> Path:
    channel = scenario.channel
    log = partial(load_trace, channel.trace or "", channel.trace_link)
    return build(MODELS[channel.model], stream(scenario.seed, "channel", node), channel, log=log)


def make_decoder(scenario: Scenario, codec: Codec) -> Decoder:
    if codec.matrix is None:
        return Decoder(codec)
    server = scenario.server
    with blaming("server.recovery"):
        return SensingDecoder(
            codec, server.recovery, basis=server.basis, block_size=server.block_size,
            sample_rate_hz=scenario.node.sample_rate_hz, options=server.recovery_options,
            live=server.update_s is not None, train=partial(trained, scenario, codec.matrix),
        )  # fmt: skip


def make_segments(scenario: Scenario, samples: int | None) -> Segments:
    rate_hz, server = scenario.node.sample_rate_hz, scenario.server
    context = int(server.context_s * rate_hz)
    update = None if server.update_s is None else round(server.update_s * rate_hz)
    return Segments(samples, scenario.encoder.window, context, rate_hz, update)


def make_adc(scenario: Scenario, signal: Signal) -> Adc:
    """With `adc_range_uv` and the centre `first-sample`, no code depends on a later sample."""
    node = scenario.node
    centre = signal.mean
    if node.adc_centre == "first-sample":
        # A lead that starts with a gap is centred on zero: the mean that fills it lies ahead.
        centre = np.nan_to_num(signal.samples.read(0, 1)[0])
    if node.adc_range_uv is None:
        return Adc.spanning(node.adc_bits, centre, signal.half_range + np.abs(centre - signal.mean))
    if not all(unit in MICROVOLTS for unit in signal.units):
        raise InputError(
            f"node.adc_range_uv is set, but {signal.name} states no unit; set record.unit"
        )
    return Adc.spanning(node.adc_bits, centre, np.full_like(centre, node.adc_range_uv))


def make_link(
    scenario: Scenario,
    equipment: Equipment,
    *,
    index: int,
    count: int,
    env: simpy.Environment,
    medium: Medium,
    deliver: Callable[[int, bytes], None],
    start_ns: int,
) -> Link:
    kind, channel = LINKS[scenario.radio.link], scenario.channel
    port = Port(
        env=env,
        medium=medium,
        path=make_path(scenario, index),
        deliver=deliver,
        rng=stream(scenario.seed, "link", index),
        transceiver=equipment.hardware.radio.transceiver(kind.standard, equipment.tx_power_dbm),
        index=index,
        nodes=count,
        max_retries=channel.max_retries,
        ack_loss_rate=channel.ack_loss_rate,
        corruption_rate=channel.corruption_rate,
        command_loss_rate=channel.command_loss_rate,
        start_ns=start_ns,
        hub=HUBS[scenario.radio.hub],
    )
    return build(kind, port, scenario.radio)


def unconnected_link(scenario: Scenario) -> Link:
    """One that is never run, and only asked about its frames."""
    rng = np.random.default_rng(0)
    port = Port(simpy.Environment(), Medium(), Path(rng), lambda time_ns, data: None, rng)
    return build(LINKS[scenario.radio.link], port, scenario.radio)
