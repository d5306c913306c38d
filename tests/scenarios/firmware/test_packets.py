"""The firmware's packets equal the simulator's. WBANSIM_FIRMWARE_ROUNDS=n tries n times as many."""

import os

import numpy as np
import pytest
from firmware_support import EVERYWHERE, device_on, together
from support import quick

from scenarios import Scenario
from scenarios.firmware.design import Design, exported_node
from scenarios.firmware.emulation.device import play
from scenarios.simulation.network import load_signals, simulate_network
from sensor_node import sparse_binary_matrix
from sensor_node.encoders import ENCODERS
from sensor_node.mode_control import ModeControl
from sensor_node.packet.codec import StreamFormat, kept_values
from sensor_node.packet.command import AgreedModes, CommandPacket
from sensor_node.packet.frame import Mode, Packet, sealed

ROUNDS = range(int(os.environ.get("WBANSIM_FIRMWARE_ROUNDS", 1)))
PLACES = pytest.mark.parametrize("places", [("host",), EVERYWHERE[1:]], ids=["host", "emulators"])

# Between them, these take each branch that the C code's preprocessor can.
VARIANTS = {
    "raw, 12 bits": ("raw", {"adc_bits": 12}),
    "raw, 24 bits": ("raw", {"adc_bits": 24}),
    "lossless, 16-bit values": ("lossless", {"adc_bits": 14}),
    "lossless, 24 bits": ("lossless", {"adc_bits": 24, "window": 131}),
    "decimate, 16 bits": ("decimate", {"adc_bits": 16}),
    "decimate, split samples, taps above 1": ("decimate", {"adc_bits": 19, "ratio": 1}),
    "wavelet, 16-bit values": ("wavelet", {"adc_bits": 13}),
    "wavelet, top bits apart": ("wavelet", {"adc_bits": 16}),
    "wavelet, 24 bits": ("wavelet", {"adc_bits": 24}),
    "cs, 16-bit sums": ("cs", {"adc_bits": 8, "measurement_bits": 7, "ones": 3}),
    "cs, 32-bit sums, Rice": ("cs", {"adc_bits": 16, "measurement_bits": 16, "rice": True}),
    "cs, 64-bit sums, signs, Rice": (
        "cs",
        {"adc_bits": 24, "measurement_bits": 30, "rice": True, "window": 301, "ratio": 98}
        | {"ones": 6, "signs": True, "payload_bytes": 9},
    ),
    "cs, fitted": ("cs", {"adc_bits": 11, "measurement_bits": 7, "rice": False, "fitted": True}),
    "cs, fitted, never cut": (
        "cs",
        {"adc_bits": 7, "measurement_bits": 19, "rice": False, "ones": 2, "fitted": True},
    ),
    "cs, fitted in 64 bits, Rice": (
        "cs",
        {"adc_bits": 24, "measurement_bits": 3, "rice": True, "ones": 9, "fitted": True},
    ),
}


def random_modes(rng, kind, higher_ratios=(), **fixed):
    drawn = {
        "leads": rng.integers(1, 9),
        "window": rng.integers(32, 150),
        "adc_bits": rng.integers(4, 25),
        "payload_bytes": rng.choice([9, 17, 105, 233]),
        "ratio": rng.choice([0, 3, 33, 50, 70, 91]),
        "measurement_bits": rng.integers(2, 31),
        "ones": rng.integers(1, 20),
        "rice": rng.integers(2),
        "signs": rng.random() < 0.2,
    }
    s = {name: int(value) for name, value in (drawn | fixed).items()}
    rows = kept_values(s["window"], s["ratio"])
    phi = sparse_binary_matrix(rows, s["window"], min(rows, s["ones"]), rng)
    if s["signs"]:
        phi[:, ::2] *= -1

    def make_codec(stream, ratio):
        options = {"compression_ratio": ratio} if kind in ("decimate", "wavelet") else {}
        if kind == "cs":
            options = {
                "phi": phi[: kept_values(stream.window, ratio)],
                "measurement_bits": s["measurement_bits"],
                "entropy_coding": s["rice"],
                "quantiser": "fitted" if s.get("fitted") else "shift",
            }
        return ENCODERS[kind](stream, **options)

    stream = StreamFormat(s["leads"], s["window"], s["adc_bits"], s["payload_bytes"])
    return AgreedModes(make_codec(stream, s["ratio"]), 0, [-20, 0, 4], higher_ratios, make_codec)


def hard_windows(rng, codec):
    stream, top = codec.stream, 2 ** (codec.stream.adc_bits - 1)
    shape, time = (stream.window, stream.leads), np.arange(stream.window)[:, None]
    windows = [
        rng.integers(-top, top, shape),
        rng.choice([-top, top - 1], shape),
        np.full(shape, -top),
        np.full(shape, top - 1),
        np.zeros(shape),
        np.where(rng.random(shape) < 0.03, -top, 0),
        # Square waves of every period drive the filters and the wavelet's bands furthest.
        np.where((time + rng.integers(16)) >> rng.integers(0, 5, stream.leads) & 1, -top, top - 1),
        rng.normal(size=shape).cumsum(axis=0) * 2.0 ** rng.integers(0, stream.adc_bits),
        top * np.sin(time / rng.uniform(3, 30, stream.leads)) + rng.integers(-1, 2, shape),
    ]
    if codec.matrix is not None:  # The fullest row at its very largest.
        signs = codec.matrix[np.count_nonzero(codec.matrix, axis=1).argmax()]
        windows.append(np.where(signs[:, None] > 0, -top, top - 1) + np.zeros(shape))
    return [np.clip(window, -top, top - 1).astype(np.int64) for window in windows]


def compare(rng, design, places):
    with together(design, places) as node:
        node.resume(65_533, 65_534)
        packets = []
        for window in hard_windows(rng, design.codec):
            node.add_samples(window)
            packets += map(Packet.from_bytes, node.packets())
    assert packets[3].sequence == 0 and packets[-1].window < 10, "both counters should wrap"


@PLACES
@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_of_the_code_sends_the_same_bytes(variant, seed, places):
    kind, fixed = VARIANTS[variant]
    place = list(VARIANTS).index(variant)
    rng = np.random.default_rng([place, seed])
    agreed_modes = random_modes(rng, kind, **{"leads": 1 + (place + seed) % 8} | fixed)
    compare(rng, Design(agreed_modes.safe_codec), places)


def random_command(rng, agreed_modes, number):
    """Mostly one that can be obeyed, and otherwise wrong in one of the ways that it can be."""
    leads = tuple(lead for lead in agreed_modes.safe.leads if rng.random() < 0.5) or (0,)
    mode = Mode(leads, int(rng.integers(len(agreed_modes.ratios))), int(rng.integers(-20, 5)))
    good = CommandPacket(number, mode).to_bytes()
    wrong_modes = [
        mode._replace(leads=()),
        mode._replace(leads=(0, len(agreed_modes.safe.leads))),
        mode._replace(leads=(0, 100)),
        mode._replace(ratio_index=len(agreed_modes.ratios)),
        mode._replace(tx_power_dbm=5),
        mode._replace(tx_power_dbm=-21),
    ]
    others = [
        *(CommandPacket(number, wrong).to_bytes() for wrong in wrong_modes),
        *(CommandPacket(number + step, mode).to_bytes() for step in (-1, -2, 32_766, 32_767)),
        good[:-1] + bytes([good[-1] ^ 1]),
        good[: rng.integers(len(good))],
        sealed(good[: rng.integers(len(good) - 2)]),
        sealed(good[:-2] + b"\0"),
        sealed(b"\xc2" + good[1:-2]),
        sealed(good[:3] + bytes([good[3] + 9]) + good[4:-2] + bytes(9)),  # A padded mask is valid.
    ]
    return good if rng.random() < 0.4 else others[rng.integers(len(others))]


@PLACES
@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize("kind", ENCODERS)
def test_any_settings_and_commands_give_the_same_bytes(kind, seed, places):
    rng = np.random.default_rng([99, list(ENCODERS).index(kind), seed])
    ratios = () if kind in ("raw", "lossless") else (60, 83)
    leads = {"raw": 33, "lossless": 9}.get(kind, rng.integers(2, 9))
    fixed = {"leads": leads, "ratio": rng.choice([0, 25, 50]), "window": rng.integers(32, 70)}
    agreed_modes = random_modes(rng, kind, ratios, **fixed)
    size = agreed_modes.safe_codec.stream.window
    settling, silence = int(rng.choice([0, 5, size, 70])), 2 * size + int(rng.integers(size))
    design = Design(agreed_modes.safe_codec, commands=ModeControl(agreed_modes, settling, silence))
    codes = np.concatenate(3 * hard_windows(rng, design.codec))
    modes, obeyed, start, number = [], [], 0, 65_530
    with together(design, places) as node:
        while start < len(codes):
            # The last windows pass in silence.
            for _ in range(rng.integers(3) if start < len(codes) - 5 * size else 0):
                number += 1
                obeyed.append(node.receive(random_command(rng, agreed_modes, number)))
            step = int(rng.choice([size - start % size, rng.integers(1, size)]))
            node.add_samples(codes[start : start + step])
            modes += [Packet.from_bytes(packet).mode for packet in node.packets()]
            node.switches()
            start += step
        first = CommandPacket(7, agreed_modes.safe).to_bytes()
        assert node.receive(first)  # After a silence, the numbers may start afresh.
        for window in np.split(codes[: 5 * size], 5):
            node.add_samples(window)
            node.packets()
        assert not node.receive(first)
    assert len(set(modes)) > 3 and set(obeyed) == {True, False}
    assert modes[-1] == agreed_modes.safe


def arrivals_of(scenario):
    network = simulate_network(scenario, load_signals(scenario))
    return [arrival[1] for arrival in network.transmissions[-1].arrivals]


@PLACES
@pytest.mark.parametrize("kind", ENCODERS)
def test_a_real_recording_gives_the_bytes_that_reach_the_server_in_a_run(kind, places, data):
    scenario = Scenario(
        record={"path": str(data / "set-a" / "a03"), "duration_s": 7},
        encoder={"kind": kind},
        channel={"model": "ideal"},
    )
    node, arrivals = exported_node(scenario), arrivals_of(scenario)
    for place in places:
        with device_on(place, node.design) as device:
            assert play(device, node.windows(10)) == arrivals


def test_the_second_node_has_its_own_matrix_and_a_short_last_window_is_filled():
    scenario = quick(node__count=2, synthetic__duration_s=5, channel__model="ideal")
    scenario = scenario.with_settings({"radio.link": "ble-1m"})
    node = exported_node(scenario, 2)
    with device_on("host", node.design) as device:
        assert play(device, node.windows(10)) == arrivals_of(scenario)


def test_while_two_windows_wait_new_ones_are_skipped_and_none_is_mixed():
    rng = np.random.default_rng(0)
    design = Design(random_modes(rng, "cs", rice=False, payload_bytes=9).safe_codec)
    windows = hard_windows(rng, design.codec)[:2] * 3
    with together(design, ()) as node:
        expected = [Packet.from_bytes(packet) for packet in play(node, windows)]
    with device_on("host", design) as device:
        device.add_samples(np.concatenate([*windows[:3], windows[3][:5]]))
        packets = device.packets()
        packets += play(device, [windows[3][5:], *windows[4:]])
    sent = [Packet.from_bytes(packet) for packet in packets]
    assert [packet.sequence for packet in sent] == list(range(len(sent)))
    assert [packet[1:] for packet in sent] == [p[1:] for p in expected if p.window not in (2, 3)]
