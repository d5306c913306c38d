"""`wbansim firmware --check`: the firmware against the simulator, on each target."""

from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.firmware.design import Design
from scenarios.firmware.emulation.device import TARGETS, count, simulate, tour_of_modes
from scenarios.firmware.emulation.toolchain import TooLargeError
from scenarios.firmware.export import Sources
from scenarios.progress import Progress, counted, no_progress
from sensor_node.energy.costs import load_core, table_bytes
from sensor_node.packet.bits import Integers


@dataclass(frozen=True)
class TargetCheck:
    """The counts are None if the design is too large to be run."""

    chip: str
    simulated_cycles_per_window: int
    simulated_ram_bytes: int
    fits: bool = False
    """Within the chip's flash and RAM."""
    identical: bool | None = None
    cycles_per_window: int | None = None
    cycles_per_window_range: tuple[int, int] | None = None
    flash_bytes: int | None = None
    ram_bytes: int | None = None
    stack_bytes: int | None = None


@dataclass(frozen=True)
class Check:
    identical: bool | None
    """On every target that ran; None if none did."""
    windows: int
    packets: int
    targets: dict[str, TargetCheck]
    notes: list[str]


def _excess(target: str, flash_bytes: int, ram_bytes: int, about: str = "") -> list[str]:
    kind = TARGETS[target]
    needs = [
        (flash_bytes, kind.chip_flash_bytes, "flash", "shorten encoder.window"),
        (ram_bytes, kind.chip_ram_bytes, "RAM", "shorten encoder.window or use fewer leads"),
    ]
    return [
        f"The design needs {about}{needed:,} B of {memory}, and the {kind.chip} has {present:,}; "
        f"{remedy}."
        for needed, present, memory, remedy in needs
        if needed > present
    ]


def _difference(target: str, sent: Sequence[bytes], expected: Sequence[bytes]) -> str:
    pairs = enumerate(zip(sent, expected, strict=False))
    first = next((i for i, (one, other) in pairs if one != other), min(len(sent), len(expected)))
    return f"On the {target}, packet {first} is the first that differs from the simulator's."


def check(
    design: Design, sources: Sources, windows: Sequence[Integers], progress: Progress = no_progress
) -> Check:
    """Cycles are those of `windows`. A node that takes commands is then led through its modes."""
    _, work = simulate(design, windows)
    cores = {target: load_core(target) for target in TARGETS}
    cycles = {target: core.cycles(work) for target, core in cores.items()}
    ram = {target: core.ram_bytes(design.codec, work) for target, core in cores.items()}
    tour = tour_of_modes(design, windows[0])
    expected, _ = simulate(design, [*windows, *tour])

    def per_window(total: float) -> int:
        return round(total / len(windows))

    targets, notes = {}, []
    for target, kind in TARGETS.items():
        events = counted(windows, f"Running on the {target}", progress)
        try:
            ran = count(design, sources, target, events, tour)
        except TooLargeError:
            targets[target] = TargetCheck(kind.chip, per_window(cycles[target]), ram[target])
            notes += _excess(target, table_bytes(design.codecs), ram[target], "at least ")
            notes.append(f"It is too large for the {target}'s emulator, and was not run there.")
            continue
        excess = _excess(target, ran.flash_bytes, ran.ram_bytes)
        notes += excess
        if ran.packets != expected:
            notes.append(_difference(target, ran.packets, expected))
        least, most = ran.cycle_bounds
        targets[target] = TargetCheck(
            chip=kind.chip,
            simulated_cycles_per_window=per_window(cycles[target]),
            simulated_ram_bytes=ram[target],
            fits=not excess,
            identical=ran.packets == expected,
            cycles_per_window=per_window(ran.cycles),
            cycles_per_window_range=(per_window(least), per_window(most)),
            flash_bytes=ran.flash_bytes,
            ram_bytes=ran.ram_bytes,
            stack_bytes=ran.stack_bytes,
        )
    verdicts = [one.identical for one in targets.values() if one.identical is not None]
    return Check(all(verdicts) if verdicts else None, len(windows), len(expected), targets, notes)
