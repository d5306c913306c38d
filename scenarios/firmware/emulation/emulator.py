"""What the emulated processors have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, Self

from scenarios.firmware.emulation.toolchain import STACK_BYTES, Image, compile_units, link

_PAINT = b"\xa5"
_NUMBER_BYTES = 4


class Emulator(ABC):
    """Runs the jobs of `harness/harness.c`, and counts their cycles and their stack."""

    chip: ClassVar[str]
    """The real part whose memory a design should fit."""
    chip_flash_bytes: ClassVar[int]
    chip_ram_bytes: ClassVar[int]
    address_limit: ClassVar[int]
    interrupt_bytes: ClassVar[int]
    """The registers that an interrupt puts on the stack."""
    flags: ClassVar[tuple[str, ...]]

    def __init__(self, image: Image, folder: Path) -> None:
        """A subclass starts its emulator first. `folder` is for its scratch files."""
        self.image = image
        self.write(image.start, image.memory)
        self.write(image.symbols["stacks"], 2 * STACK_BYTES * _PAINT)

    @classmethod
    def start(cls, units: Sequence[str], folder: Path, timed: bool = True) -> Self:
        """Compile these files in `folder`, and load them. May raise `TooLargeError`.

        Unless it is `timed`, an emulator may save itself the work of counting cycles exactly.
        """
        compile_units(folder, units, ["-c", *cls.flags])
        return cls(link(folder, units, cls.address_limit), folder)

    @abstractmethod
    def write(self, address: int, data: bytes) -> None: ...

    @abstractmethod
    def read(self, address: int, size: int) -> bytes: ...

    @abstractmethod
    def call(self, function: int, stack_top: int) -> None:
        """Run until the function returns to `job_done`."""

    @abstractmethod
    def cycles(self) -> int:
        """Of all calls so far."""

    def cycle_bounds(self) -> tuple[int, int]:
        """The least and the most that `cycles` could be, where it is an estimate."""
        return self.cycles(), self.cycles()

    @abstractmethod
    def close(self) -> None: ...

    def run_job(self, name: str, number: int = 0, data: bytes = b"") -> int:
        symbols = self.image.symbols
        self.write(symbols["mailbox"], number.to_bytes(_NUMBER_BYTES, "little") + data)
        stack_top = symbols["stacks"] + (1 if name == "add_samples" else 2) * STACK_BYTES
        self.call(symbols[f"job_{name}"], stack_top)
        return int.from_bytes(self.read(symbols["mailbox"], _NUMBER_BYTES), "little")

    def answer(self, size: int) -> bytes:
        return self.read(self.image.symbols["mailbox"] + _NUMBER_BYTES, size)

    def stack_bytes(self) -> int:
        """The deepest so far, if the interrupt at its deepest met the main loop at its own."""
        stacks = [self.image.symbols["stacks"] + offset for offset in (0, STACK_BYTES)]
        used = [len(self.read(start, STACK_BYTES).lstrip(_PAINT)) for start in stacks]
        assert max(used) < STACK_BYTES, "the harness needs larger stacks"
        return sum(used) + self.interrupt_bytes
