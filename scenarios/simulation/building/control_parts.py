"""The two ends of the closed loop, built from the settings."""

import math
import time
from collections.abc import Callable, Sequence

from channel.clock import SECOND
from channel.links import LINKS
from channel.links.base import Link
from scenarios.errors import InputError, blaming
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building import parts
from scenarios.simulation.building.input_files import load_equipment
from scenarios.simulation.building.parts import unconnected_link
from scenarios.spool import Spool
from sensor_node.energy.equipment import Equipment
from sensor_node.energy.ledger import sampling_mw
from sensor_node.mode_control import ModeControl, ModeTimeline
from sensor_node.packet.codec import Codec, StreamFormat
from sensor_node.packet.command import AgreedModes
from server.control.controller import Controller, ImpossibleCommandError, command_of
from server.control.policy import Choices, Observation
from server.control.registry import make_policy
from server.monitor import Step
from server.stream_server import Arrived, StreamServer


def make_mode_control(scenario: Scenario, node: int, stream: StreamFormat) -> ModeControl:
    rate_hz = scenario.node.sample_rate_hz
    silence_s, window_s = scenario.control.silence_s, scenario.encoder.window / rate_hz
    if silence_s <= window_s:
        raise InputError(
            f"control.silence_s is {silence_s:g}, but commands come at most once a window of "
            f"{window_s:g} s; raise it to several windows"
        )
    return ModeControl(
        parts.make_agreed_modes(scenario, node, stream),
        settling_samples=math.ceil(load_equipment(scenario).settling_s(stream.leads) * rate_hz),
        silence_samples=math.ceil(silence_s * rate_hz),
    )


def make_mode_timeline(
    scenario: Scenario, node: int, stream: StreamFormat, link: Link
) -> ModeTimeline | None:
    if not scenario.control.closes_loop:
        return None
    mode_control = make_mode_control(scenario, node, stream)
    return ModeTimeline(mode_control, link, link.port.start_ns, parts.window_ns(scenario))


def _airtime_mw(scenario: Scenario, equipment: Equipment, codec: Codec) -> float:
    """What the battery gives to send one lead's kept values in full frames: a lower bound."""
    link, radio = unconnected_link(scenario), equipment.hardware.radio
    frame_s = link.airtime_ns(link.payload_bytes + link.overhead_bytes) / SECOND
    frames = codec.kept * codec.stream.adc_bits / codec.payload_bits
    on_air_share = frames * frame_s / (parts.window_ns(scenario) / SECOND)
    transmit_mw = radio.transmit_mw(equipment.tx_power_dbm) / equipment.efficiency(radio.supply_v)
    return on_air_share * transmit_mw


def _choices(scenario: Scenario, agreed_modes: AgreedModes) -> Choices:
    equipment = load_equipment(scenario)
    reception = equipment.hardware.radio.standards[LINKS[scenario.radio.link].standard]
    leads, rate_hz = len(agreed_modes.safe.leads), scenario.node.sample_rate_hz
    airtime_mw = _airtime_mw(scenario, equipment, agreed_modes.safe_codec)

    def leads_mw(leads_on: Sequence[int]) -> float:
        return sampling_mw(equipment, leads, leads_on, rate_hz) + len(leads_on) * airtime_mw

    return Choices(
        safe=command_of(agreed_modes.safe, agreed_modes),
        ratios=agreed_modes.ratios,
        powers_dbm=agreed_modes.powers_dbm,
        sensitivity_dbm=reception.sensitivity_dbm,
        leads_per_chip=equipment.front_end.leads_per_chip,
        sample_rate_hz=rate_hz,
        window_s=parts.window_ns(scenario) / SECOND,
        leads_mw=leads_mw,
    )


def start_controller(
    scenario: Scenario,
    service: StreamServer,
    recovered: Spool,
    post: Callable[[bytes], None],
    hub_is_busy: Callable[[], bool],
) -> Controller | None:
    """Show the policy each window that `service` works off, and post its commands."""
    control, agreed_modes = scenario.control, service.agreed_modes
    if agreed_modes is None:
        return None
    choices = _choices(scenario, agreed_modes)
    with blaming("control.policy"):
        policy = make_policy(control.policy, choices, dict(scenario.server), control.options)
    controller = Controller(policy, choices, control.silence_s, post, hub_is_busy)

    def show(arrived: Arrived, step: Step) -> None:
        seen = Observation(
            time_s=service.now_s,
            used=None if arrived.mode is None else command_of(arrived.mode, agreed_modes),
            missing_share=arrived.missing_share,
            rssi_dbm=arrived.rssi_dbm,
            signal=recovered.read(step.recovered.start, step.recovered.stop),
            report=step.report,
        )
        started = time.perf_counter()
        try:
            controller.take(seen)
        except ImpossibleCommandError as error:  # An error inside `decide` keeps its traceback.
            raise InputError(f"control.policy, at {seen.time_s:.1f} s: {error}") from None
        service.wall_s += time.perf_counter() - started

    service.listeners.append(show)
    return controller
