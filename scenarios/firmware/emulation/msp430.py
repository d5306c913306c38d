"""The MSP430, in mspdebug's simulator, which counts each instruction's cycles.

The MSP430 makes the constants 1, 2, 4, 8 and -1 itself, so that `inc r6` takes one cycle, as with
a register. mspdebug 0.22 charges for a fetch from memory: two cycles more for 1, one for the rest.
A second build has that many `nop`s before each such instruction. Given the same input, the
instructions that it runs beyond the first build's are the excess.
"""

import os
import re
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from scenarios.firmware.emulation.emulator import Emulator
from scenarios.firmware.emulation.toolchain import (
    HARNESS,
    CompilerError,
    Image,
    compile_units,
    link,
)

_PROMPT = b"(mspdebug) "
_INCREMENT = bytes.fromhex("1653")  # inc r6, which takes one cycle.
_TRANSFER = "transfer.bin"
_LONGEST_CALL_S = 120
"""Firmware that never returns is stopped after this. Real calls take under a second."""

_INSTRUCTION = re.compile(
    r"(?P<label>\w+:)?\s+(?P<name>[a-z]+)(\.[bw])?\b\s*(#(?P<constant>-?\d+)\s*(,|;|$))?"
)
_EXCESS = {1: 2, 2: 1, 4: 1, 8: 1, -1: 1}
_IMPLIED = {
    **dict.fromkeys(["inc", "dec", "clrc", "setc"], 1),
    **dict.fromkeys(["incd", "decd", "clrz", "setz"], 2),
    **dict.fromkeys(["clrn", "setn"], 4),
    **dict.fromkeys(["dint", "eint"], 8),
    "inv": -1,
}
"""The constant that each of these short forms stands for."""


class Msp430(Emulator):
    chip = "MSP430F1611"  # Its memory is as RIOT's page on the TelosB gives it.
    chip_flash_bytes = 48 * 1024
    chip_ram_bytes = 10 * 1024
    address_limit = 0xFFE0  # The interrupt vectors follow.
    interrupt_bytes = 14  # PC, SR and the five registers that a call may change.
    flags = ("--target=msp430", "-mmcu=msp430f1611", "-DWB_MSP430_MULTIPLIER=0x130")

    def __init__(self, image: Image, folder: Path) -> None:
        self._transfer = folder / _TRANSFER
        self._errors = folder / "errors.txt"
        # Its ordinary prompt serves as the signal, since `--embedded` can hang under load in 0.22.
        with self._errors.open("wb") as errors:
            self._process = subprocess.Popen(
                ["mspdebug", "-n", "sim"],
                cwd=folder,
                env=os.environ | {"TERM": "dumb", "INPUTRC": os.devnull, "COLUMNS": "200"},
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
            )
        self._padded: Msp430 | None = None
        self._instructions = self._cycles = 0
        self._reply()
        self._command("simio add hwmult multiplier")
        self._command("simio add tracer clock 2")
        self._command(f"setbreak {image.symbols['job_done']:#x}")
        super().__init__(image, folder)

    @classmethod
    def start(cls, units: Sequence[str], folder: Path, timed: bool = True) -> Self:
        units = [*units, str(HARNESS / "msp430.s")]
        emulator = super().start(units, folder)
        try:
            if timed and emulator._overcharges():
                compile_padded(folder, units, cls.flags)
                emulator._padded = cls(link(folder, units, cls.address_limit), folder)
        except BaseException:
            emulator.close()
            raise
        return emulator

    def _overcharges(self) -> bool:
        spare = self.image.symbols["job_done"] + 2
        self.write(spare, _INCREMENT)
        self._command(f"set 0 {spare:#x}")
        _, cycles = self._timed("step")
        return cycles != 1

    def _reply(self) -> str:
        assert self._process.stdout
        reply = b""
        while not reply.endswith(_PROMPT):
            if not (more := self._process.stdout.read(4096)):
                raise RuntimeError(
                    f"mspdebug stopped: {self._errors.read_text('utf-8', 'replace')}"
                )
            reply += more
        if self._errors.stat().st_size:
            raise RuntimeError(f"mspdebug: {self._errors.read_text('utf-8', 'replace')}")
        return reply.decode(errors="replace")

    def _command(self, line: str) -> str:
        assert self._process.stdin
        self._process.stdin.write(f"{line}\n".encode())
        return self._reply()

    def _timed(self, line: str) -> tuple[int, int]:
        """The instructions and cycles of this command alone; loading a file also takes some."""
        self._command("simio config clock clear")
        self._command(line)
        found = re.search(r"count:\s*(\d+)\s*MCLK:\s*(\d+)", self._command("simio info clock"))
        assert found
        return int(found[1]), int(found[2])

    def write(self, address: int, data: bytes) -> None:
        self._transfer.write_bytes(data)
        self._command(f"load_raw {_TRANSFER} {address:#x}")

    def read(self, address: int, size: int) -> bytes:
        self._command(f"save_raw {address:#x} {size:#x} {_TRANSFER}")
        return self._transfer.read_bytes()

    def call(self, function: int, stack_top: int) -> None:
        self.write(stack_top - 2, self.image.symbols["job_done"].to_bytes(2, "little"))
        self._command(f"set 1 {stack_top - 2:#x}")
        self._command(f"set 0 {function:#x}")
        watchdog = threading.Timer(_LONGEST_CALL_S, self._process.kill)
        watchdog.start()
        try:
            instructions, cycles = self._timed("run")
        finally:
            watchdog.cancel()
        self._instructions += instructions
        self._cycles += cycles

    def run_job(self, name: str, number: int = 0, data: bytes = b"") -> int:
        if self._padded:
            self._padded.run_job(name, number, data)
        return super().run_job(name, number, data)

    def cycles(self) -> int:
        excess = self._padded._instructions - self._instructions if self._padded else 0
        return self._cycles - excess

    def close(self) -> None:
        if self._padded:
            self._padded.close()
        self._process.kill()
        self._process.communicate()


def _padded(line: str) -> str:
    found = _INSTRUCTION.match(line)
    if found is None:
        return line
    constant = int(found["constant"] or _IMPLIED.get(found["name"], 0))
    label = found["label"] or ""
    return label + _EXCESS.get(constant, 0) * "\tnop\n" + line.removeprefix(label)


def _lengthened(jump: str) -> str:
    """A jump that reaches anywhere. Its one more instruction is too rare to matter."""
    name, target = jump.split()[:2]
    if name == "jmp":
        return f"\tbr #{target}"
    return f"\t{name} 8f\n\tjmp 9f\n8:\tbr #{target}\n9:"


def _assemble(folder: Path, names: Sequence[str], flags: Sequence[str]) -> None:
    """Padding can put a jump's target out of its reach; each that is reported gets lengthened."""
    try:
        compile_units(folder, names, ["-c", *flags])
    except CompilerError as error:
        too_far = re.findall(r"^(\S+):(\d+):\d+: error: fixup value out of", str(error), re.M)
        if not too_far:
            raise
        files = {
            name: (folder / name).read_text(encoding="utf-8").splitlines() for name, _ in too_far
        }
        for name, number in too_far:
            files[name][int(number) - 1] = _lengthened(files[name][int(number) - 1])
        for name, lines in files.items():
            (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        _assemble(folder, list(files), flags)


def compile_padded(folder: Path, units: Sequence[str], flags: Sequence[str]) -> None:
    """Replace the objects of these units in `folder` by padded ones."""
    with_code = [Path(unit) for unit in units if unit != "wb_tables.c"]
    if in_c := [str(unit) for unit in with_code if unit.suffix == ".c"]:
        compile_units(folder, in_c, ["-S", *flags])
    names = [f"{unit.stem}.s" for unit in with_code]
    for unit, name in zip(with_code, names, strict=True):
        assembly = folder / (name if unit.suffix == ".c" else unit)
        lines = assembly.read_text(encoding="utf-8").splitlines()
        (folder / name).write_text("\n".join(map(_padded, lines)) + "\n", encoding="utf-8")
    _assemble(folder, names, flags)
