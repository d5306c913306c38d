import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
import wfdb
from firmware_support import as_lines, export, need_compiler, packets_of
from support import WBANSIM, quick

from scenarios import Result, Scenario, run
from scenarios.receiving import sources
from sensor_node.encoders import ENCODERS
from sensor_node.packet.command import CommandPacket
from sensor_node.packet.serial_line import Cobs

RAW = {"encoder__kind": "raw"}


def stream_of(node):
    return list(chain(*packets_of(node, node.windows(4))))


@contextmanager
def serving(talk):
    """A pyserial URL on loopback, whose other end is `talk(connection)`."""
    pytest.importorskip("serial")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)

        def answer():
            with server.accept()[0] as connection:
                connection.settimeout(60)
                talk(connection)

        thread = threading.Thread(target=answer)
        thread.start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        thread.join()


@pytest.mark.parametrize("kind", ENCODERS)
def test_the_compiled_example_gives_the_simulators_signal_and_beats(wbansim, data, kind):
    need_compiler()
    scenario = Scenario(
        record={"path": str(data / "set-a" / "a03"), "duration_s": 6 * 2.048},
        encoder={"kind": kind},
        channel={"model": "ideal"},
    )
    codes = np.concatenate(export(scenario).windows(6))
    subprocess.run("cc -o encode *.c", shell=True, cwd="node", check=True)
    text = " ".join(map(str, codes.ravel())).encode()
    Path("capture.txt").write_bytes(subprocess.check_output("node/encode", input=text))
    outcome = wbansim("receive", "node", "--from", "capture.txt", "--out", "out", "--json")
    assert outcome.status == 0 and json.loads(outcome.out)["stream"]["identified"]
    simulated, got = run(scenario), Result.load("out")
    assert wfdb.rdrecord("out/recovered").p_signal == pytest.approx(simulated.recovered(), abs=1e-5)
    assert (
        got.fetal.beats > 20 and got.fetal_beats_s().tolist() == simulated.fetal_beats_s().tolist()
    )
    assert len(wfdb.rdann("out/recovered", "fqrs").sample) == got.fetal.beats


def test_another_nodes_stream_ends_with_the_cause_and_no_beats(wbansim):
    export(quick())
    Path("capture.txt").write_bytes(as_lines(stream_of(export(quick(seed=1), "other"))))
    outcome = wbansim("receive", "node", "--from", "capture.txt", "--out", "out")
    assert outcome.status == 2 and "another sensing matrix" in outcome.err
    assert [path.name for path in Path("out").iterdir()] == ["capture.bin"]


def test_what_came_before_another_nodes_stream_is_saved(wbansim):
    own, other = export(quick(**RAW)), export(quick(), "other")
    Path("capture.txt").write_bytes(as_lines(stream_of(own) + stream_of(other)))
    outcome = wbansim("receive", "node", "--from", "capture.txt", "--out", "out")
    assert outcome.status == 2 and "from 8 s on, the stream is another node's" in outcome.err
    assert len(Result.load("out").recovered()) == 4 * 512


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the stream is empty"),
        (np.random.default_rng(0).bytes(100_000), "no data packet in the stream's 100,000 bytes"),
        (1_000_000 * b"a", "no data packet"),
        (None, "no such file"),
    ],
    ids=["empty", "garbage", "endless line", "absent"],
)
def test_a_source_without_packets_is_explained(wbansim, content, message):
    export(quick(**RAW))
    if content is not None:
        Path("capture.txt").write_bytes(content)
    outcome = wbansim("receive", "node", "--from", "capture.txt", "--json")
    assert outcome.status == 2 and message in outcome.err and outcome.out == ""


def test_a_source_that_never_gives_a_packet_is_given_up(wbansim, monkeypatch):
    export(quick(**RAW))
    monkeypatch.setattr(sources, "_PATIENCE_BYTES", 10_000)

    def babble(connection):
        connection.sendall(20_000 * b"?")
        connection.recv(1)

    with serving(babble) as url:
        outcome = wbansim("receive", "node", "--from", url)
    assert outcome.status == 2 and "check --baud" in outcome.err


def test_a_folder_of_an_earlier_release_is_explained(wbansim):
    export(quick(**RAW))
    Path("node/receiver.toml").unlink()
    outcome = wbansim("receive", "node", "--from", "-")
    assert outcome.status == 2 and "The node can keep its firmware" in outcome.err


def test_a_port_that_is_not_plugged_in_is_explained(wbansim):
    pytest.importorskip("serial")
    export(quick(**RAW))
    outcome = wbansim("receive", "node", "--from", "/dev/ttyAbsent0")
    assert outcome.status == 2 and "check the name and the cable" in outcome.err


def test_without_pyserial_a_port_is_refused_with_the_remedy(wbansim, monkeypatch):
    export(quick(**RAW))
    monkeypatch.setitem(sys.modules, "serial", None)
    outcome = wbansim("receive", "node", "--from", "loop://")
    assert outcome.status == 2 and '".[serial]"' in outcome.err


def test_commands_go_back_and_a_line_that_breaks_loses_nothing(wbansim):
    Path("policy.py").write_text(
        "from server import Command, Policy\n"
        "class First(Policy):\n"
        "    def decide(self, seen):\n"
        "        return Command([0], self.choices.ratios[0], 0)\n"
    )
    node = export(quick(**RAW, control__policy="policy.py:First"))
    sent, heard = b"".join(map(Cobs.framed, stream_of(node)))[:-30], []

    def talk(connection):
        connection.sendall(sent)
        heard.append(connection.recv(100))
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(100):
            pass

    with serving(talk) as url:
        outcome = wbansim("receive", "node", "--from", url, "--out", "out")
    assert outcome.status == 0 and "ended or broke" in outcome.out
    assert "no medical device" in outcome.err
    assert CommandPacket.from_bytes(Cobs.unframed(heard[0].split(b"\0")[0])).mode.leads == (0,)
    assert Path("out/capture.bin").read_bytes() == sent
    assert Result.load("out").server.windows_complete == 3


def wait_for_capture(size):
    give_up_s = time.monotonic() + 120
    while not Path("out/capture.bin").exists() or Path("out/capture.bin").stat().st_size < size:
        assert time.monotonic() < give_up_s
        time.sleep(0.02)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_serial_port_that_vanishes_loses_nothing(wbansim):
    pytest.importorskip("serial")
    sent = b"".join(map(Cobs.framed, stream_of(export(quick(**RAW)))))
    device, port = os.openpty()

    def send_and_unplug():
        with open(device, "wb") as line:
            wait_for_capture(0)
            line.write(sent)
            line.flush()
            wait_for_capture(len(sent))

    threading.Thread(target=send_and_unplug, daemon=True).start()
    outcome = wbansim("receive", "node", "--from", os.ttyname(port), "--out", "out")
    os.close(port)
    assert outcome.status == 0 and "ended or broke" in outcome.out
    assert Result.load("out").server.windows_complete == 4


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_saves_what_standard_input_has_brought():
    sent = as_lines(stream_of(export(quick(**RAW))))
    command = [*WBANSIM, "receive", "node", "--from", "-", "--out", "out", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(sent)
        process.stdin.flush()
        wait_for_capture(len(sent))
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
        assert json.load(process.stdout)["notes"][0] == "Stopped on request."
    assert Result.load("out").server.windows_complete == 4


def test_no_capture_is_ever_replaced(wbansim):
    sent = as_lines(stream_of(export(quick(**RAW))))
    Path("capture.txt").write_bytes(sent)
    assert wbansim("receive", "node", "--from", "capture.txt", "--out", "out").status == 0
    assert wbansim("receive", "node", "--from", "capture.txt", "--out", "out").status == 2
    for source in ("out/capture.bin", "capture.txt"):
        assert wbansim("receive", "node", "--from", source, "--out", "out", "--force").status == 0
    assert [path.read_bytes() for path in Path("out").glob("capture*")] == [sent, sent]
