"""What a build of the firmware depends on, taken from a scenario's node."""

from dataclasses import dataclass

import numpy as np
import simpy

from channel.medium import Medium
from scenarios.errors import InputError
from scenarios.receiving.node_file import NodeDescription
from scenarios.recordings.preparation.acquire import Signal
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import Sender, load_signals
from sensor_node.adc import Adc
from sensor_node.mode_control import ModeControl
from sensor_node.packet.bits import Integers
from sensor_node.packet.codec import Codec
from sensor_node.packet.fingerprint import Fingerprint
from sensor_node.packet.frame import OVERHEAD_BYTES, mode_bytes
from sensor_node.packetiser import Packetiser, whole_windows


@dataclass(frozen=True)
class Design:
    codec: Codec
    """With all leads, at the scenario's own ratio."""
    sample_rate_hz: float = 250.0
    commands: ModeControl | None = None
    """Of a node in a closed loop: what it can be told, and how it times that."""

    @property
    def codecs(self) -> list[Codec]:
        """One for each ratio, with all leads."""
        return self.commands.agreed_modes.codecs if self.commands else [self.codec]

    @property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint.of(self.codecs, self.sample_rate_hz, self.commands is not None)

    @property
    def packet_bytes(self) -> int:
        stream = self.codec.stream
        mode = mode_bytes(stream.leads) if self.commands else 0
        return OVERHEAD_BYTES + mode + stream.payload_bytes

    def packetiser(self) -> Packetiser:
        return Packetiser(self.codec, self.commands.agreed_modes if self.commands else None)

    def mode_control(self) -> ModeControl | None:
        """A new one, which has heard no command."""
        if (commands := self.commands) is None:
            return None
        return ModeControl(
            commands.agreed_modes, commands.settling_samples, commands.silence_samples
        )


@dataclass(frozen=True)
class ExportedNode:
    scenario: Scenario
    """This node's own settings."""
    design: Design
    signal: Signal
    adc: Adc

    @property
    def description(self) -> NodeDescription:
        stream, signal = self.design.codec.stream, self.signal
        return NodeDescription(self.scenario, stream, self.adc, signal.lead_names, signal.units)

    def windows(self, most: int) -> list[Integers]:
        """The first windows of codes; a short last one holds its final value."""
        size = self.design.codec.stream.window
        codes = whole_windows(self.adc.convert(self.signal.read(0, most * size))[0], size)
        return np.split(codes, len(codes) // size)


def exported_node(scenario: Scenario, number: int = 1) -> ExportedNode:
    """The node with that number, from 1, built just as a run builds it."""
    nodes = scenario.per_node()
    if not 1 <= number <= len(nodes):
        raise InputError(f"--node is {number}, but the scenario has {len(nodes)}; count from 1")
    index = number - 1
    own, signal = nodes[index], load_signals(scenario)[index]
    node = Sender(simpy.Environment(), Medium(), own, signal, index=index, count=len(nodes)).node
    commands = node.mode_timeline.mode_control if node.mode_timeline else None
    design = Design(node.codec, own.node.sample_rate_hz, commands)
    return ExportedNode(own, design, signal, node.adc)
