"""An export on QEMU's Cortex-M4 board, fed with a recording."""

import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scenarios.errors import InputError
from scenarios.firmware.emulation.cortex_m4 import CortexM4
from scenarios.firmware.emulation.toolchain import (
    BOARD_TOOLS,
    QEMU,
    CompilerError,
    compile_units,
    require_tools,
    zig,
)
from scenarios.firmware.export import FIRMWARE_FILES
from scenarios.receiving.node_file import NodeDescription
from scenarios.receiving.sources import CHUNK_BYTES, ByteSource
from scenarios.recordings.preparation.acquire import Signal
from sensor_node.encoders.steps import word_bits
from sensor_node.packetiser import whole_windows

# These three are port_qemu.c's.
_CLOCK_HZ = 25_000_000
_RECORDING_ADDRESS = 0x2100_0000
_RECORDING_HEAD = struct.Struct("<II")
_PSRAM_BYTES = 16 * 2**20
_MOST_TICKS = 2**24  # SysTick's counter has 24 bits.


def _build(folder: Path, scratch: Path) -> None:
    """The export's own files as they now are. A user's further ones are for another board."""
    present = [name for name in FIRMWARE_FILES if (folder / name).is_file()]
    for name in present:
        shutil.copyfile(folder / name, scratch / name)
    units = [name for name in present if name.endswith(".c")]
    objects = [f"{Path(unit).stem}.o" for unit in units]
    try:
        compile_units(scratch, units, ["-c", "-DWB_PORT_QEMU", *CortexM4.flags])
        zig(scratch, "ld.lld", "-T", "port_qemu.ld", "--gc-sections", *objects, "-o", "board.elf")
    except CompilerError as error:
        raise InputError(f"the C in {folder} does not build for the board:\n{error}") from None


def _recording(node: NodeDescription, signal: Signal, speed: float) -> tuple[bytes, int]:
    """As port_qemu.c reads it, and how many samples the ADC clipped."""
    stream = node.stream
    if signal.samples.leads != stream.leads:
        raise InputError(
            f"{signal.name} gives {signal.samples.leads} leads, and the firmware takes "
            f"{stream.leads}; choose as many with --set record.leads=..."
        )
    sample_bytes = word_bits(stream.adc_bits) // 8
    most = (_PSRAM_BYTES - _RECORDING_HEAD.size) // (sample_bytes * stream.leads) - stream.window
    if len(signal) > most:
        raise InputError(
            f"{signal.name} lasts {signal.duration_s:,.0f} s, and the board's memory holds "
            f"{most / signal.rate_hz:,.0f} s; shorten it with --set record.duration_s=..."
        )
    codes, clipped = node.adc.convert(signal.read())
    codes = whole_windows(codes, stream.window).astype(f"<i{sample_bytes}")
    ticks = min(round(_CLOCK_HZ / signal.rate_hz / speed), _MOST_TICKS)
    return _RECORDING_HEAD.pack(ticks, len(codes)) + codes.tobytes(), clipped


@contextmanager
def running_board(
    folder: Path, node: NodeDescription, signal: Signal, speed: float
) -> Iterator[tuple[ByteSource, int]]:
    """Its serial line, which ends with the recording, and the number of clipped samples."""
    require_tools(BOARD_TOOLS, "the board")
    recording, clipped = _recording(node, signal, speed)
    command = [
        QEMU, "-M", "mps2-an386", "-nic", "none", "-display", "none", "-monitor", "none",
        "-no-reboot", "-kernel", "board.elf", "-serial", "stdio",
        "-device", f"loader,file=recording.bin,addr={_RECORDING_ADDRESS:#x},force-raw=on",
    ]  # fmt: skip
    with tempfile.TemporaryDirectory(prefix="wbansim-") as name:
        scratch = Path(name)
        _build(folder, scratch)
        (scratch / "recording.bin").write_bytes(recording)
        with (scratch / "errors.txt").open("wb") as errors:
            pipe = subprocess.PIPE
            qemu = subprocess.Popen(
                command, cwd=scratch, bufsize=0, stdin=pipe, stdout=pipe, stderr=errors
            )
        assert qemu.stdin and qemu.stdout
        line_out = qemu.stdout

        def read() -> bytes:
            if not (chunk := line_out.read(CHUNK_BYTES)) and qemu.wait():
                said = (scratch / "errors.txt").read_text(encoding="utf-8", errors="replace")
                raise OSError(f"QEMU stopped with status {qemu.returncode}: {said.strip()}")
            return chunk

        with qemu:
            try:
                yield ByteSource("the board", read, qemu.stdin.write), clipped
            finally:
                with suppress(OSError):
                    qemu.kill()
