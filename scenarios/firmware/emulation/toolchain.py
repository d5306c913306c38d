"""Finding the compiler and the emulators, and compiling a design for them."""

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from scenarios.errors import InputError

QEMU = "qemu-system-arm"
CHECK_TOOLS = ("ziglang", "unicorn", "capstone", "elftools", "mspdebug")
BOARD_TOOLS = ("ziglang", QEMU)
_PROGRAMS = ("mspdebug", QEMU)
"""Debian's packages have the same names. The other tools are Python modules."""

HARNESS = Path(__file__).parent / "harness"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
STACK_BYTES = 1024
"""The harness has two stacks of this size: the interrupt's, then the main loop's."""


def missing_tools(tools: Sequence[str] = CHECK_TOOLS) -> list[str]:
    """A sentence for each thing that must be installed first."""
    sentences = []
    if modules := [tool for tool in tools if tool not in _PROGRAMS and find_spec(tool) is None]:
        sentences.append(
            f"For {', '.join(modules)}, run this in wbansim's folder: "
            'pip install --prefer-binary ".[firmware]"'
        )
    return sentences + [
        f"For {tool}, run (on Debian or Ubuntu): sudo apt-get install {tool}"
        for tool in tools
        if tool in _PROGRAMS and shutil.which(tool) is None
    ]


def require_tools(
    tools: Sequence[str] = CHECK_TOOLS, purpose: str = "checking the firmware"
) -> None:
    if sentences := missing_tools(tools):
        raise InputError("\n".join([f"{purpose} needs more tools.", *sentences]))


def zig_folder() -> Path:
    spec = find_spec("ziglang")
    assert spec and spec.origin
    return Path(spec.origin).parent


class TooLargeError(Exception):
    """The firmware exceeds what the processor can address."""


class CompilerError(RuntimeError):
    """Its text is what the compiler or the linker printed."""


@dataclass(frozen=True)
class Image:
    start: int
    memory: bytes
    """From `start` on, as at the beginning of `main`."""
    symbols: dict[str, int]
    flash_bytes: int
    static_ram_bytes: int


def zig(folder: Path, *arguments: str) -> None:
    # Its clang and linker are called directly, which needs no cache and builds no libraries.
    command = [str(zig_folder() / "zig"), *arguments]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace"
    )
    if "the image is too large" in done.stderr:
        raise TooLargeError
    if done.returncode:
        raise CompilerError(done.stderr)


def _read(path: Path) -> Image:
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    with path.open("rb") as file:
        elf = ELFFile(file)
        table = elf.get_section_by_name(".symtab")
        assert isinstance(table, SymbolTableSection)
        symbols = {symbol.name: symbol["st_value"] for symbol in table.iter_symbols()}
        start = symbols["image_start"]
        memory = bytearray(symbols["image_end"] - start)
        sizes = dict.fromkeys([".flash", ".data", ".bss"], 0)
        for section in elf.iter_sections():
            if section["sh_addr"]:
                offset, size = section["sh_addr"] - start, section["sh_size"]
                memory[offset : offset + size] = section.data()
                sizes[section.name] = size
    flash_bytes = sizes[".flash"] + sizes[".data"]
    return Image(start, bytes(memory), symbols, flash_bytes, sizes[".data"] + sizes[".bss"])


def compile_units(folder: Path, units: Sequence[str], flags: Sequence[str]) -> None:
    """Compile in `folder`; `flags` hold the target, and -c or -S."""
    headers = ["-nostdinc", "-isystem", str(zig_folder() / "lib" / "include"), "-I."]
    options = ["-O2", "-ffreestanding", "-ffunction-sections", "-fomit-frame-pointer"]
    zig(folder, "clang", "-Qunused-arguments", *flags, *STRICT, *options, *headers, *units)


def link(folder: Path, units: Sequence[str], address_limit: int) -> Image:
    """The image of the units' objects in `folder`."""
    limits = [f"--defsym=STACK_BYTES={STACK_BYTES}", f"--defsym=ADDRESS_LIMIT={address_limit}"]
    layout = ["-T", str(HARNESS / "layout.ld"), "--gc-sections", "--entry=job_add_samples"]
    objects = [f"{Path(unit).stem}.o" for unit in units]
    zig(folder, "ld.lld", "--error-limit=0", *limits, *layout, *objects, "-o", "firmware.elf")
    return _read(folder / "firmware.elf")
