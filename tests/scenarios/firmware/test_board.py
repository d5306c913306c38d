import json

import numpy as np
from firmware_support import export, need_emulators
from support import quick

from scenarios import Result, Scenario
from scenarios.firmware.emulation.toolchain import BOARD_TOOLS


def test_the_board_obeys_the_closed_loop_on_a_real_recording(wbansim, data):
    need_emulators(BOARD_TOOLS)
    export(Scenario.load("adaptive").with_settings({"record.path": str(data / "set-a" / "a03")}))
    outcome = wbansim("board", "node", "--speed", "5", "--out", "out", "--json")
    assert outcome.status == 0
    result = json.loads(outcome.out)
    assert result["fetal"]["f1"] >= 0.99 and result["stream"]["identified"]
    leads_on = np.isfinite(Result.load("out").recovered()).sum(axis=1)
    assert len(leads_on) == 30 * 512 and leads_on[0] == 4 and 0 < leads_on.min() < 4


def test_the_board_sends_every_sample_without_a_policy(wbansim):
    need_emulators(BOARD_TOOLS)
    node = export(quick(encoder__kind="lossless", node__adc_bits=20))
    assert wbansim("board", "node", "--speed", "10", "--out", "out").status == 0
    error = Result.load("out").recovered() - node.signal.read()
    assert (np.abs(error) < 0.51 * node.adc.step).all()


def test_a_missing_qemu_is_named_with_its_command(wbansim, monkeypatch):
    export(quick(encoder__kind="raw"))
    monkeypatch.setenv("PATH", "")
    outcome = wbansim("board", "node")
    assert outcome.status == 2 and "apt-get install qemu-system-arm" in outcome.err
