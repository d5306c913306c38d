"""The firmware on a PC under the sanitizers, and on the emulated targets."""

import io
import os
import shutil
import struct
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from scenarios.cli.firmware import firmware
from scenarios.firmware.design import exported_node
from scenarios.firmware.emulation.device import TARGETS, Device, emulated
from scenarios.firmware.emulation.toolchain import CHECK_TOOLS, STRICT, missing_tools
from scenarios.firmware.export import sources_of

EVERYWHERE = ("host", *TARGETS)
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
_JOBS = {"next_packets": "n", "add_samples": "a", "resume": "u", "receive": "r", "switches": "s"}


def _skip(reason):
    assert not os.environ.get("CI"), f"CI must install the firmware's tools. {reason}"
    pytest.skip(reason)


@cache
def _has_sanitizers():
    if shutil.which("cc") is None:
        return False
    command = ["cc", *SANITIZERS, "-x", "c", "-", "-o", os.devnull]
    return not subprocess.run(command, input=b"int main(){}", capture_output=True).returncode


def need_compiler():
    if not _has_sanitizers():
        _skip("There is no cc with sanitizers; on Debian, install gcc and libc6-dev.")


def need_emulators(tools=CHECK_TOOLS):
    if sentences := missing_tools(tools):
        _skip(" ".join(sentences))


def need_program(name):
    if shutil.which(name) is None:
        _skip(f"There is no {name}; on Debian, install the package of that name.")


def export(scenario, folder="node"):
    """As `wbansim firmware` writes it; gives the node."""
    Path("exported.toml").write_text(scenario.to_toml(), encoding="utf-8")
    with redirect_stdout(io.StringIO()):
        firmware("exported.toml", out=Path(folder))
    return exported_node(scenario)


def packets_of(node, windows, first_sequence=0, first_window=0):
    """For each window of codes, the packets that the example sends: the fingerprint first."""
    packetiser, fingerprint = node.design.packetiser(), node.design.fingerprint.to_bytes()
    packetiser.next_sequence, packetiser.next_window = first_sequence, first_window
    mode = node.design.commands.agreed_modes.safe if node.design.commands else None
    return [[fingerprint, *packetiser.packets(codes, mode)] for codes in windows]


def as_lines(packets):
    return b"".join(packet.hex().encode() + b"\n" for packet in packets)


class Host:
    def __init__(self, process):
        self._process, self._answer = process, b""

    def run_job(self, name, number=0, data=b""):
        self._process.stdin.write(struct.pack("=3I", ord(_JOBS[name]), number, len(data)) + data)
        self._process.stdin.flush()
        head = self._process.stdout.read(8)
        assert head, "the firmware stopped; see its standard error"
        number, length = struct.unpack("=2I", head)
        self._answer = self._process.stdout.read(length)
        return number

    def answer(self, size):
        return self._answer


@contextmanager
def on_host(sources):
    with tempfile.TemporaryDirectory() as name:
        sources.write(Path(name))
        units = [*sources.units, Path(__file__).parent / "scenarios/firmware/host.c"]
        subprocess.run(["cc", *STRICT, *SANITIZERS, "-I.", *units], cwd=name, check=True)
        # The firmware has no heap, and the leak check cannot run in every container.
        environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
        with subprocess.Popen(
            [f"{name}/a.out"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        ) as process:
            yield Host(process)
        assert process.returncode == 0


@contextmanager
def device_on(place, design):
    sources = sources_of(design)
    if place == "host":
        need_compiler()
        started = on_host(sources)
    else:
        need_emulators()
        started = emulated(design, sources, place, timed=False)
    with started as machine:
        yield Device(design, machine)


class SampleBySample:
    """Feeds the simulator's packetiser and mode control as the firmware is fed."""

    def __init__(self, design):
        self._packetiser, self._control = design.packetiser(), design.mode_control()
        self._size, self._samples = design.codec.stream.window, 0
        self._filling, self._packets, self._mode = [], [], None

    def resume(self, sequence, window):
        self._packetiser.next_sequence, self._packetiser.next_window = sequence, window

    def add_samples(self, codes):
        for instant in codes:
            if self._control and not self._filling:
                self._mode = self._control.begin_window(self._samples)
            self._filling.append(instant)
            self._samples += 1
            if len(self._filling) == self._size:
                self._packets += self._packetiser.packets(np.array(self._filling), self._mode)
                self._filling = []

    def packets(self):
        fetched, self._packets = self._packets, []
        return fetched

    def receive(self, command):
        obeyed = self._control.counts.obeyed
        self._control.receive(command, self._samples)
        return self._control.counts.obeyed > obeyed

    def switches(self):
        return self._control.powered_leads, self._control.tx_power_dbm


class Together:
    """Makes each call on the simulator's node and on the firmware, and compares the answers."""

    def __init__(self, design, devices):
        self._simulated, self._devices = SampleBySample(design), devices

    def __getattr__(self, name):
        def call(*arguments):
            expected = getattr(self._simulated, name)(*arguments)
            for place, device in self._devices.items():
                assert getattr(device, name)(*arguments) == expected, f"{name} on the {place}"
            return expected

        return call


@contextmanager
def together(design, places):
    with ExitStack() as stack:
        devices = {place: stack.enter_context(device_on(place, design)) for place in places}
        yield Together(design, devices)
