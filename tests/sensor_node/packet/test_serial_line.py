import ctypes
import subprocess

import numpy as np
import pytest
from firmware_support import need_compiler

from scenarios.firmware.export import LIBRARY
from sensor_node.packet.frame import sealed
from sensor_node.packet.serial_line import Cobs, EitherFraming, HexLines

PACKETS = [sealed(bytes([0x10, number, 0, 10, 0, 0, 13, 10, 255])) for number in range(20)]


def awkward_packets(rng):
    """Runs without a zero of every length that matters to COBS."""
    for run in (0, 1, 253, 254, 255, 508):
        for tail in (b"", b"\0", b"\0\0", b"\0\1"):
            yield bytes(rng.integers(1, 256, run, np.uint8)) + tail


@pytest.mark.parametrize(
    ("packet", "frame"),
    [
        ("00", "010100"),
        ("0000", "01010100"),
        ("11220033", "031122023300"),
        ("11000000", "021101010100"),
        ("ab" * 255, "ff" + "ab" * 254 + "02ab00"),
    ],
)
def test_cobs_gives_the_frames_worked_by_hand(packet, frame):
    assert Cobs.framed(bytes.fromhex(packet)).hex() == frame
    assert Cobs.unframed(bytes.fromhex(frame)[:-1]).hex() == packet


def test_the_firmware_frames_as_the_server_does_and_reads_only_whole_commands(tmp_path):
    need_compiler()
    library = tmp_path / "cobs.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, LIBRARY / "wb_cobs.c"], check=True)
    c, rng = ctypes.CDLL(str(library)), np.random.default_rng(0)
    sent = bytearray()
    put = ctypes.CFUNCTYPE(None, ctypes.c_uint8)(sent.append)
    for packet in awkward_packets(rng):
        sent.clear()
        c.wb_cobs_send(packet, ctypes.c_size_t(len(packet)), put)
        assert sent == Cobs.framed(packet) and Cobs.unframed(bytes(sent[:-1])) == packet

    cut, too_long = Cobs.framed(b"abcdef")[:3] + b"\0", Cobs.framed(300 * b"x")
    line = b"".join(cut + too_long + Cobs.framed(packet) for packet in PACKETS)
    reader = ctypes.create_string_buffer(64)
    assert [reader.raw[:size] for byte in line if (size := c.wb_cobs_read(reader, byte))] == PACKETS
    assert reader.raw[28:] == bytes(36)


@pytest.mark.parametrize("framing", [Cobs, HexLines])
@pytest.mark.parametrize("step", [1, 7, 10_000])
def test_a_listener_may_join_anywhere_and_get_the_bytes_in_any_pieces(framing, step):
    data, line = b"".join(map(framing.framed, PACKETS))[5:-1], EitherFraming()
    heard = [p for start in range(0, len(data), step) for p in line.packets(data[start:][:step])]
    assert heard + line.finish() == PACKETS[1:]
    assert isinstance(line.in_use, framing) and line.in_use.damaged == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_hexadecimal_is_read_as_windows_saves_it(encoding):
    text = "".join(f"{packet.hex(' ').upper()}\r\n\r\n" for packet in PACKETS)
    line = EitherFraming()
    assert line.packets(text.encode(encoding)) == PACKETS and line.in_use.damaged == 0


@pytest.mark.parametrize("framing", [Cobs, HexLines])
def test_noise_between_frames_costs_no_packet_and_makes_up_none(framing):
    rng, line, heard = np.random.default_rng(1), EitherFraming(), []
    for packet in PACKETS:
        alphabet = rng.choice([b"\0\1\xff\n", b"0a \r\n", b"f", bytes(range(256))])
        noise = bytes(rng.choice(list(alphabet), rng.integers(20_000)).astype(np.uint8))
        heard += line.packets(noise + framing.end + framing.framed(packet))
    assert heard == PACKETS
