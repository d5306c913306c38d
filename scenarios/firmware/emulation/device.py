"""The compiled firmware on an emulated target, run beside the simulator."""

import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from scenarios.firmware.design import Design
from scenarios.firmware.emulation.cortex_m4 import CortexM4
from scenarios.firmware.emulation.emulator import Emulator
from scenarios.firmware.emulation.msp430 import Msp430
from scenarios.firmware.emulation.toolchain import HARNESS, TooLargeError
from scenarios.firmware.export import Sources
from sensor_node.encoders.steps import word_bits
from sensor_node.energy.costs import table_bytes
from sensor_node.packet.bits import Integers
from sensor_node.packet.codec import Operations
from sensor_node.packet.command import CommandPacket
from sensor_node.packet.frame import Mode

TARGETS: dict[str, type[Emulator]] = {"cortex-m4": CortexM4, "msp430": Msp430}

_MAILBOX_BYTES = 2048

Event = Integers | bytes
"""What happens to a node: a window of codes, (window, leads), or a command."""


class Machine(Protocol):
    def run_job(self, name: str, number: int = 0, data: bytes = b"") -> int: ...

    def answer(self, size: int) -> bytes: ...


class Device:
    """The firmware's C functions, as methods."""

    def __init__(self, design: Design, machine: Machine) -> None:
        stream = design.codec.stream
        self._machine = machine
        self._sample_bytes = word_bits(stream.adc_bits) // 8
        self._batch = _MAILBOX_BYTES // (self._sample_bytes * stream.leads)

    def resume(self, sequence: int, window: int) -> None:
        self._machine.run_job("resume", sequence << 16 | window)

    def add_samples(self, codes: Integers) -> None:
        for start in range(0, len(codes), self._batch):
            batch = codes[start : start + self._batch].astype(f"<i{self._sample_bytes}")
            self._machine.run_job("add_samples", len(batch), batch.tobytes())

    def packets(self) -> list[bytes]:
        packets = []
        while size := self._machine.run_job("next_packets"):
            answer = io.BytesIO(self._machine.answer(size))
            while length := int.from_bytes(answer.read(2), "little"):
                packets.append(answer.read(length))
        return packets

    def receive(self, command: bytes) -> bool:
        return bool(self._machine.run_job("receive", len(command), command))

    def switches(self) -> tuple[tuple[int, ...], int]:
        answer = self._machine.answer(self._machine.run_job("switches"))
        mask = int.from_bytes(answer[1:], "little")
        leads = tuple(lead for lead in range(mask.bit_length()) if mask >> lead & 1)
        return leads, int.from_bytes(answer[:1], signed=True)


@contextmanager
def emulated(
    design: Design, sources: Sources, target: str, timed: bool = True
) -> Iterator[Emulator]:
    """Compile and load the firmware. Raises `TooLargeError` if it cannot be addressed."""
    kind = TARGETS[target]
    if design.codec.working_bytes + table_bytes(design.codecs) > kind.address_limit:
        raise TooLargeError
    with tempfile.TemporaryDirectory(prefix="wbansim-") as name:
        sources.write(Path(name))
        units = [*sources.units, str(HARNESS / "harness.c")]
        with closing(kind.start(units, Path(name), timed)) as emulator:
            yield emulator


@dataclass(frozen=True)
class Count:
    packets: list[bytes]
    cycles: int
    cycle_bounds: tuple[int, int]
    flash_bytes: int
    stack_bytes: int
    ram_bytes: int
    """Variables, one packet and the stack."""


def play(device: Device, events: Iterable[Event]) -> list[bytes]:
    """The packets that the device sends."""
    packets = []
    for event in events:
        if isinstance(event, bytes):
            device.receive(event)
        else:
            device.add_samples(event)
            packets += device.packets()
    return packets


def simulate(design: Design, events: Iterable[Event]) -> tuple[list[bytes], Operations]:
    """The packets that the simulator's node sends, and the work that it counts."""
    packetiser, control = design.packetiser(), design.mode_control()
    packets, samples = [], 0
    for event in events:
        if isinstance(event, bytes):
            assert control
            control.receive(event, samples)
        else:
            packets += packetiser.packets(event, control.begin_window(samples) if control else None)
            samples += len(event)
    return packets, packetiser.work


def count(
    design: Design,
    sources: Sources,
    target: str,
    events: Iterable[Event],
    uncounted: Sequence[Event] = (),
) -> Count:
    """Play `events`, and then `uncounted` for their packets alone. May raise `TooLargeError`."""
    with emulated(design, sources, target) as emulator:
        device = Device(design, emulator)
        packets = play(device, events)
        cycles, cycle_bounds = emulator.cycles(), emulator.cycle_bounds()
        packets += play(device, uncounted)
        image, stack_bytes = emulator.image, emulator.stack_bytes()
    ram_bytes = image.static_ram_bytes + design.packet_bytes + stack_bytes
    return Count(packets, cycles, cycle_bounds, image.flash_bytes, stack_bytes, ram_bytes)


def tour_of_modes(design: Design, codes: Integers) -> list[Event]:
    """Commands for every ratio, with ever fewer leads, and this window after each."""
    if design.commands is None:
        return []
    agreed_modes = design.commands.agreed_modes
    events: list[Event] = []
    for index in range(len(agreed_modes.ratios)):
        leads = agreed_modes.safe.leads[index + 1 :] or agreed_modes.safe.leads[-1:]
        mode = Mode(leads, index, agreed_modes.powers_dbm[0])
        events += [CommandPacket(index, mode).to_bytes(), codes]
    return events
