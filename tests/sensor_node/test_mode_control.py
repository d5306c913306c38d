import pytest

from sensor_node.encoders import ENCODERS
from sensor_node.mode_control import ModeControl
from sensor_node.packet.codec import StreamFormat
from sensor_node.packet.command import AgreedModes, CommandPacket
from sensor_node.packet.frame import Mode

SAFE = Mode((0, 1, 2), 0, 0)


def decimating(stream, ratio):
    return ENCODERS["decimate"](stream, compression_ratio=ratio)


@pytest.fixture
def board():
    """Windows of 100 samples in mind; leads settle in 30, and 500 of silence are too many."""
    safe_codec = decimating(StreamFormat(3, 100, 12, 50), 50)
    return ModeControl(AgreedModes(safe_codec, 0, [-20, 0, 4], [75], decimating), 30, 500)


def command(number, *mode):
    return CommandPacket(number, Mode(*mode)).to_bytes()


def test_power_changes_at_once_and_the_rest_with_the_next_window(board):
    assert board.begin_window(0) == SAFE
    board.receive(command(0, (1,), 1, -20), 50)
    assert (board.tx_power_dbm, board.powered_leads) == (-20, (0, 1, 2))
    assert board.begin_window(100) == Mode((1,), 1, -20)
    assert board.powered_leads == (1,)


@pytest.mark.parametrize(("heard_at", "leads_at_200"), [(170, (2,)), (171, (1,))])
def test_the_old_lead_stays_on_until_the_new_one_has_settled(board, heard_at, leads_at_200):
    board.receive(command(0, (1,), 0, 0), 50)
    board.begin_window(100)
    board.receive(command(1, (2,), 0, 0), heard_at)
    assert board.powered_leads == (1, 2)
    assert board.begin_window(200).leads == leads_at_200
    assert board.begin_window(300).leads == board.powered_leads == (2,)


def test_late_repeated_and_impossible_commands_change_nothing(board):
    board.receive(command(65_535, (0,), 0, 0), 10)
    board.receive(command(1, (1,), 0, 0), 20)  # The numbers have wrapped.
    for late_or_repeated in (0, 1, 65_535):
        board.receive(command(late_or_repeated, (2,), 0, 0), 30)
    for impossible in (((), 0, 0), ((3,), 0, 0), ((0,), 2, 0), ((0,), 0, 5), ((0,), 0, -21)):
        board.receive(command(2, *impossible), 40)
    board.receive(command(2, (2,), 0, 0)[:-1] + b"?", 50)
    assert board.begin_window(100) == Mode((1,), 0, 0)
    assert vars(board.counts) == {"obeyed": 2, "stale": 3, "damaged": 6}


def test_silence_brings_back_the_safe_mode_and_any_other_number_is_then_obeyed(board):
    board.receive(command(900, (1,), 1, -20), 100)
    assert board.begin_window(500) == Mode((1,), 1, -20)
    assert board.begin_window(600) == Mode((1,), 0, 0)  # The other leads are settling.
    board.receive(command(900, (1,), 1, -20), 650)  # The hub never heard it acknowledged.
    assert board.begin_window(700) == SAFE
    board.receive(command(3, (0,), 0, 0), 750)
    assert (board.begin_window(800).leads, board.time_outs) == ((0,), 1)
