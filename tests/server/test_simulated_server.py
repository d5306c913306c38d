import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import quick, synthetic

from scenarios import Recording, Scenario, run
from sensor_node.encoders import ENCODERS
from sensor_node.packet.codec import Operations, StreamFormat
from sensor_node.packet.frame import Packet
from server.concealment import Concealer, conceal
from server.ecg.filters import bridge_gaps
from server.reassembly import Reassembler
from server.segments import Segments

CODEC = ENCODERS["raw"](StreamFormat(1, 32, 8, 16))
CODES = np.arange(32)[:, None]


def packets(window):
    chunks = CODEC.encode(CODES, Operations())
    return [Packet(2 * window + i, window, chunk).to_bytes() for i, chunk in enumerate(chunks)]


def test_reordered_duplicate_corrupt_late_and_missing_packets():
    server, (a, b), (c, d) = Reassembler(CODEC), packets(0), packets(1)
    for data in (c, b, b, a[:-1] + b"?", a):
        server.accept(data, 3)
    assert server.next_is_complete and np.array_equal(server.close_next(), CODES)
    assert not server.next_is_complete and np.isnan(server.close_next()).sum() == 16
    server.accept(d, 3)
    assert server.close_next() is None
    assert vars(server.counts) == {"accepted": 3, "duplicate": 1, "late": 1, "corrupt": 1}


def test_window_numbers_may_wrap():
    server = Reassembler(CODEC)
    server.next_window = 70_000
    for data in packets(70_000):
        server.accept(data, 70_002)
    assert np.array_equal(server.close_next(), CODES)


@given(st.lists(st.binary(max_size=40) | st.sampled_from(packets(0) + packets(5))))
def test_every_arrival_is_counted_once(arrivals):
    server = Reassembler(CODEC)
    for data in arrivals:
        server.accept(data, 2)
    assert sum(vars(server.counts).values()) == len(arrivals)
    assert server.counts.accepted == len(set(arrivals) & set(packets(0)))


@pytest.mark.parametrize("pattern", ["scattered", "stretch"])
def test_concealment_beats_straight_lines(pattern):
    x = synthetic(duration_s=20.48, noise_uv=1).read().reshape(10, 512, 4)
    holed = x.copy()
    if pattern == "scattered":
        holed[np.random.default_rng(0).random(x.shape) < 0.2] = np.nan
    else:
        holed[:, 200:300, 1] = np.nan
    ours, lines = (
        np.sum((np.array([fill(w) for w in holed]) - x) ** 2) for fill in (conceal, bridge_gaps)
    )
    assert ours < 0.5 * lines


def test_the_window_before_helps_with_a_lost_start():
    x = np.sin(np.arange(1024)[:, None] / 30)
    holed = x[512:].copy()
    holed[:40] = np.nan
    concealer = Concealer()
    concealer(x[:512])
    assert concealer(holed) == pytest.approx(x[512:], abs=0.03)


def test_concealment_is_no_worse_than_straight_lines_when_nearly_all_is_lost():
    x = synthetic(duration_s=41).read()[: 20 * 512]
    lost = np.random.default_rng(0).random(len(x)) < 0.9
    windows = np.split(np.where(lost[:, None], np.nan, x), 20)
    concealer = Concealer()
    concealed = np.vstack([concealer(window) for window in windows])
    lines = np.vstack([bridge_gaps(window) for window in windows])
    assert np.sum((concealed - x) ** 2) < 1.05 * np.sum((lines - x) ** 2)


@given(st.integers(1, 100_000), st.integers(32, 1250), st.integers(1250, 20_000))
def test_no_segment_needs_more_than_the_context(total, window, context):
    segments = Segments(total, window, context, 250.0)
    ends = [segments.end_of(i) for i in range(segments.windows) if segments.closes_segment(i)]
    assert ends[-1] == total
    assert max(np.diff([0, *ends])) <= context


@pytest.mark.parametrize("recovery", ["bsbl-fm0", "bsbl-joint"])
def test_short_segments_join_up_and_shorten_the_latency(recovery):
    result = run(
        Scenario(synthetic={"duration_s": 45}, server={"context_s": 15, "recovery": recovery})
    )
    segments = result.fetal.segments
    assert [s.start_s for s in segments] == [0, *(s.end_s for s in segments[:-1])]
    assert len(segments) > 2 and segments[-1].end_s == 45
    assert result.fetal.f1 > 0.98
    assert 14.3 < result.latency.max_s < 15 + 2.5
    assert (result.latency.signal_max_s > 10) == (recovery == "bsbl-joint")


def test_the_server_does_not_look_past_its_context():
    x = synthetic(duration_s=30).read()
    changed = np.vstack([x[:5120], x[5120:][::-1]])  # The same mean and range, so the same ADC.
    scenario = Scenario(
        server={"context_s": 10, "recovery": "bsbl-joint"}, channel={"model": "ideal"}
    )
    first, second = (run(scenario, Recording(signal, 250)) for signal in (x, changed))
    assert first.recovered()[:4096] == pytest.approx(second.recovered()[:4096], abs=1e-6)
    assert first.fetal_beats_s()[:30].tolist() == second.fetal_beats_s()[:30].tolist()


def test_service_time_gives_the_backlog_of_a_deterministic_queue():
    # Each window needs 2 leads x 0.2 units x 10 s, and one comes every 2.048 s.
    result = run(quick(channel__model="ideal", server__unit_ms=10_000))
    assert result.latency.max_s == pytest.approx(2.048 + 4 * 4 - 3 * 2.048, abs=0.12)
    assert result.server.backlog_peak_windows == 3
    assert result.server.load == pytest.approx(16 / 8.192)


def test_nodes_share_the_servers_workers():
    one, two = (run(quick(node__count=2, server__unit_ms=5000, server__workers=n)) for n in (1, 2))
    assert one.latency.max_s > two.latency.max_s + 3


def test_an_overloaded_server_sheds_windows_as_gaps():
    result = run(quick(server__unit_ms=50_000, server__backlog_windows=1))
    assert (result.server.windows_shed, result.server.backlog_peak_windows) == (3, 1)
    assert np.isnan(result.recovered()[512:]).all() and np.isfinite(result.recovered()[:512]).all()


def test_packets_past_the_deadline_are_late():
    result = run(quick(channel__model="ideal", server__deadline_s=0.09))
    assert (
        0 < result.server.packets.late < result.link.packets_delivered == result.link.packets_sent
    )
    assert result.server.windows_partial == 4


def test_concealment_and_live_decoding_add_to_the_modelled_work():
    def units(**settings):
        return run(quick(server__unit_ms=1000, **settings)).server.load * 8.192

    ideal = {"channel__model": "ideal"}
    lossy = {"channel__model": "bernoulli", "channel__loss_rate": 0.5, "channel__max_retries": 0}
    # Four windows of two leads.
    assert units(encoder__kind="raw", **ideal) == pytest.approx(8 * 0.02)
    assert units(encoder__kind="raw", **lossy) == pytest.approx(8 * 0.22)
    joint = {"server__recovery": "bsbl-joint", **ideal}
    assert units(server__update_s=2.048, **joint) == pytest.approx(1.8 * units(**joint))
