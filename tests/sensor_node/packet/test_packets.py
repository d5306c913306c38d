import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_node.packet import bits
from sensor_node.packet.command import CommandPacket
from sensor_node.packet.frame import Chunk, DamagedPacketError, Mode, Packet

PACKET = Packet(0x0102, 0x0304, Chunk(0x50607, 0x0809, b"ab"))
MODE = Mode((0, 2, 9), 3, -20)
COMMAND = CommandPacket(0x0A0B, MODE)


def crc16_ccitt(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def test_the_bytes_are_as_documented():
    body = bytes.fromhex("15 0607 0809 0102 0304") + b"ab"
    assert crc16_ccitt(b"123456789") == 0x29B1
    assert PACKET.to_bytes() == body + crc16_ccitt(body).to_bytes(2, "big")
    assert Packet.from_bytes(PACKET.to_bytes()) == PACKET


@pytest.mark.parametrize(
    ("packet", "digits"),
    [
        (PACKET._replace(mode=MODE), "25 0607 0809 0102 0304 32 ec 0502 6162"),
        (COMMAND, "c1 0a0b 32 ec 0502"),
    ],
)
def test_version_2_and_the_command_are_as_documented(packet, digits):
    body = bytes.fromhex(digits)
    assert packet.to_bytes() == body + crc16_ccitt(body).to_bytes(2, "big")
    assert packet.from_bytes(packet.to_bytes()) == packet


@pytest.mark.parametrize("digits", ["c1 0001 02 00 01", "c1 0001 01 00 01 00", "c2 0001 01 00 01"])
def test_a_malformed_command_is_refused_although_its_crc_matches(digits):
    body = bytes.fromhex(digits)
    with pytest.raises(DamagedPacketError):
        CommandPacket.from_bytes(body + crc16_ccitt(body).to_bytes(2, "big"))


@pytest.mark.parametrize("packet", [PACKET, PACKET._replace(mode=MODE), COMMAND])
def test_every_single_bit_error_and_every_cut_is_caught(packet):
    data = packet.to_bytes()
    flipped = [
        (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))
    ]
    for damaged in flipped + [data[:size] for size in range(len(data))]:
        with pytest.raises(DamagedPacketError):
            packet.from_bytes(damaged)


def test_another_version_is_refused():
    body = b"\x30" + PACKET.to_bytes()[1:-2]
    with pytest.raises(DamagedPacketError, match="version 3"):
        Packet.from_bytes(body + crc16_ccitt(body).to_bytes(2, "big"))


def test_a_rice_block_by_hand():
    # 3, -2, 1 fold to 6, 3, 2; with k = 2 the remainders are 2, 3, 2 and the quotients 1, 0, 0.
    coded = bits.RicePlan(np.array([3, -2, 1])).bits()
    assert "".join(map(str, coded)) == "00010" + "101110" + "0111"


@given(st.lists(st.integers(-(2**29), 2**29 - 1) | st.integers(-2, 2), max_size=80))
def test_rice_codes_come_back_at_their_stated_cost(numbers):
    values = np.array(numbers, np.int64)
    plan = bits.RicePlan(values)
    coded = plan.bits()
    assert plan.fitting(len(coded)) == len(values)
    assert not numbers or plan.fitting(len(coded) - 1) < len(values)
    assert bits.Reader(bits.to_bytes(coded)).rice(len(values)).tolist() == numbers


@given(st.integers(2, 30), st.data())
def test_fixed_fields_come_back(width, data):
    numbers = data.draw(
        st.lists(st.integers(-(2 ** (width - 1)), 2 ** (width - 1) - 1), min_size=1)
    )
    assert (
        bits.Reader(bits.to_bytes(bits.fixed(numbers, width))).signed(len(numbers), width).tolist()
        == numbers
    )
