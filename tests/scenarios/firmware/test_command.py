import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from firmware_support import need_compiler, need_emulators
from support import QUICK_FLAGS, quick

from scenarios import run
from scenarios.firmware.design import exported_node
from scenarios.firmware.emulation import toolchain
from scenarios.firmware.emulation.device import simulate
from scenarios.firmware.emulation.toolchain import STRICT
from scenarios.firmware.export import LIBRARY
from sensor_node.encoders.cs import Quantiser


def checked(wbansim, *arguments):
    need_emulators()
    outcome = wbansim("firmware", *arguments, "--out", "out", "--check", "--json")
    return outcome.status, json.loads(outcome.out)


def test_the_example_prints_the_simulators_packets_as_its_readme_says(wbansim):
    need_compiler()
    assert wbansim("firmware", *QUICK_FLAGS, "--out", "out").status == 0
    script = re.search(r"```sh\n(.*?)```", Path("out/README.md").read_text(), re.DOTALL)[1]
    script = script.replace("-std=c99", " ".join(STRICT))
    printed = subprocess.run(["sh", "-ec", script], cwd="out", capture_output=True, check=True)
    design = exported_node(quick()).design
    packets, _ = simulate(design, [np.arange(1024).reshape(512, 2) % 8])
    sent = [design.fingerprint.to_bytes(), *packets]
    assert printed.stdout.decode().split() == [packet.hex() for packet in sent]
    assert subprocess.run(["out/encode"], input=b"1 40000", capture_output=True).returncode == 2


def test_the_example_for_a_board_compiles(wbansim):
    need_compiler()
    assert wbansim("firmware", "adaptive", *QUICK_FLAGS[:4], "--out", "out").status == 0
    subprocess.run(["cc", *STRICT, "-ffreestanding", "-c", "main.c"], cwd="out", check=True)
    assert b"board_set_power" in Path("out/main.o").read_bytes()


def test_a_compiler_that_is_not_gnus_gets_a_barrier_too(wbansim):
    need_compiler()
    assert wbansim("firmware", *QUICK_FLAGS, "--out", "out").status == 0
    command = ["cc", *STRICT, "-O2", "-ffreestanding", "-U__GNUC__", "-S", "wb_stream.c"]
    subprocess.run(command, cwd="out", check=True)
    code = Path("out/wb_stream.s").read_text()
    assert "opaque_call" in code[code.index("wb_next_packet:") : code.index("opaque_call:")]


def test_the_library_needs_only_freestanding_headers_and_no_floating_point():
    text = "".join(path.read_text() for path in LIBRARY.glob("wb*"))
    headers = set(re.findall(r"#include <(.*)>", text))
    assert headers == {"limits.h", "stdbool.h", "stddef.h", "stdint.h"}
    assert not re.search(r"\b(float|double|malloc)\b", text)


def test_files_are_replaced_only_when_asked_and_two_encoders_never_mix(wbansim):
    assert wbansim("firmware", *QUICK_FLAGS, "--out", "out").status == 0
    Path("out/board.c").write_text("mine")
    again = wbansim("firmware", "raw", *QUICK_FLAGS, "--out", "out")
    assert again.status == 2 and "--force" in again.err
    forced = wbansim("firmware", "raw", *QUICK_FLAGS, "--out", "out", "--force", "--json")
    present = {path.name for path in Path("out").glob("[!.]*")}
    assert present == {*json.loads(forced.out)["files"], "board.c"}
    assert "wb_raw.c" in present and "wb_cs.c" not in present


def test_a_node_that_does_not_exist_is_refused(wbansim):
    outcome = wbansim("firmware", "--node", "2", "--out", "out")
    assert outcome.status == 2 and "--node is 2" in outcome.err
    assert not Path("out").exists()


def test_a_missing_tool_is_named_with_its_command(wbansim, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(toolchain, "find_spec", lambda name: None)
    outcome = wbansim("firmware", "--out", "out", "--check")
    assert outcome.status == 2
    assert 'pip install --prefer-binary ".[firmware]"' in outcome.err
    assert "apt-get install mspdebug" in outcome.err
    assert wbansim("firmware", *QUICK_FLAGS, "--out", "out").status == 0


def test_an_ordinary_run_needs_none_of_the_tools(monkeypatch):
    for module in ("ziglang", "unicorn", "capstone", "elftools"):
        monkeypatch.setitem(sys.modules, module, None)
    assert run(quick(encoder__kind="raw")).energy.parts_s.processor > 0


@pytest.mark.parametrize(
    ("target", "link", "clock_hz"), [("msp430", "802.15.4", 8e6), ("cortex-m4", "ble-1m", 64e6)]
)
def test_a_run_charges_the_cycles_and_ram_that_are_counted(wbansim, target, link, clock_hz):
    settings = {"encoder.kind": "lossless", "radio.link": link, "channel.model": "ideal"}
    flags = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    status, result = checked(wbansim, *QUICK_FLAGS, *flags)
    counted, ran = result["targets"][target], run(quick().with_settings(settings))
    assert status == 0 and result["identical"] is True and counted["fits"]
    cycles = ran.energy.parts_s.processor * clock_hz / ran.encoder.windows
    assert cycles == pytest.approx(counted["simulated_cycles_per_window"], abs=1)
    assert cycles == pytest.approx(counted["cycles_per_window"], rel=0.1)
    assert ran.node.ram_bytes == pytest.approx(counted["ram_bytes"], rel=0.1)
    assert counted["ram_bytes"] > 2 * 2 * 512 * 2 + counted["stack_bytes"] > 4096


def test_the_closed_loop_is_checked_in_every_ratio(wbansim):
    status, result = checked(wbansim, "adaptive", "--set", "synthetic.duration_s=2")
    assert status == 0 and result["identical"] is True


def test_a_difference_is_reported(wbansim, monkeypatch):
    cut = Quantiser.cut
    monkeypatch.setattr(Quantiser, "cut", lambda self, values: cut(self, values) // 2)
    status, result = checked(wbansim, *QUICK_FLAGS, "--windows", "1")
    assert status == 1 and result["identical"] is False
    assert "packet 0 is the first that differs" in result["notes"][0]


@pytest.mark.parametrize(
    ("window", "leads", "runs", "lack"),
    [
        (512, 6, True, "RAM"),
        (2048, 1, True, "flash"),
        (4096, 8, False, "RAM"),
        (2270, 1, False, "flash"),  # Only the linker finds that this one is too large.
    ],
)
def test_a_design_too_large_for_the_msp430_is_reported(wbansim, window, leads, runs, lack):
    settings = [f"encoder.window={window}", f"synthetic.leads={leads}", "synthetic.duration_s=17"]
    flags = [part for setting in settings for part in ("--set", setting)]
    status, result = checked(wbansim, *flags, "--windows", "1")
    small, large = result["targets"]["msp430"], result["targets"]["cortex-m4"]
    assert status == 0 and result["identical"] is True
    assert large["fits"] and not small["fits"]
    assert (small["cycles_per_window"] is not None) == runs
    assert any(f"B of {lack}, and the MSP430F1611 has" in note for note in result["notes"])
