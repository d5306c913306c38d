"""Random designs with something to encode, for fitting the costs and for testing the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from scenarios.firmware.design import Design
from scenarios.firmware.emulation.device import Event
from sensor_node.encoders import ENCODERS
from sensor_node.encoders.decimate import Decimate
from sensor_node.matrix import sparse_binary_matrix
from sensor_node.mode_control import ModeControl
from sensor_node.packet.codec import Codec, StreamFormat, kept_values
from sensor_node.packet.command import AgreedModes, CommandPacket
from sensor_node.packet.frame import Mode

Choice = TypeVar("Choice")

KINDS = ("cs", "wavelet", "lossless", "cs", "decimate", "wavelet", "cs", "raw")
"""Taken in turn. Those with more costs to fit come more often."""
NARROWEST = "narrowest cs"
WIDEST = "widest cs"
UNEVEN = "uneven cs"
FITTED_QUANTISER = "fitted cs"
_MOST_SAMPLES = 3000
"""Of a window, over all leads: a little beyond what the MSP430's RAM can hold."""


@dataclass(frozen=True)
class RandomDesign:
    label: str
    design: Design
    events: list[Event]


def _pick(rng: np.random.Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(rng.integers(len(choices)))]


def _matrix(rng: np.random.Generator, rows: int, window: int) -> NDArray[np.int8]:
    ones = min(rows, _pick(rng, [1, 2, 2, 3, 4, 6, 8, 12, 12, 15, 16, 22]))
    phi = sparse_binary_matrix(rows, window, ones, rng)
    if rng.random() < 0.15:  # As a user's own matrix can be.
        phi *= rng.choice(np.array([1, -1], np.int8), phi.shape)
    return phi


def _uneven_matrix(rng: np.random.Generator, rows: int, window: int) -> NDArray[np.int8]:
    """Signed, ragged or dense, so that the firmware reads each column's own counts."""
    ones = min(rows, _pick(rng, [1, 2, 3, 5, 8, 13, 24, 40, 64]))
    phi = sparse_binary_matrix(rows, window, ones, rng)
    if rng.random() < 0.3:
        phi[rng.random(phi.shape) < 2 / rows] = 1
    elif ones < 24 or rng.random() < 0.5:
        phi *= rng.choice(np.array([1, -1], np.int8), phi.shape)
    return phi


def _widest_options(rng: np.random.Generator, window: int) -> dict[str, Any]:
    """Rows so full that they need 64-bit sums, which chance alone would hardly ever give."""
    rows = int(rng.integers(4, 24))
    phi = sparse_binary_matrix(rows, window, int(rng.integers(3 * rows // 4, rows + 1)), rng)
    phi[:, ::2] *= _pick(rng, [1, 1, -1])
    width = _pick(rng, [12, 16, 29, 30, 30])
    return {"phi": phi, "measurement_bits": width, "entropy_coding": rng.random() < 0.5}


def _agreed_modes(rng: np.random.Generator, kind: str, stream: StreamFormat) -> AgreedModes:
    ratio = float(_pick(rng, [0, 50, 75, 98, *rng.integers(10, 96, 8)]))
    options: dict[str, Any] = {}
    if kind == FITTED_QUANTISER:
        kind, options = "cs", {"quantiser": "fitted"}
    if kind == NARROWEST:
        kind, ratio = "cs", ratio / 2
    if kind == WIDEST:
        kind, options = "cs", _widest_options(rng, stream.window)
    elif kind in ("cs", UNEVEN):
        kind, matrix = "cs", _uneven_matrix if kind == UNEVEN else _matrix
        options["phi"] = matrix(rng, kept_values(stream.window, ratio), stream.window)
        options["measurement_bits"] = _pick(rng, [8, 12, 16, 16, 24, *rng.integers(4, 31, 3)])
        options["entropy_coding"] = rng.random() < 0.4
    elif kind in ("decimate", "wavelet"):
        options["compression_ratio"] = ratio

    def make_codec(stream: StreamFormat, ratio: float = ratio) -> Codec:
        return ENCODERS[kind](stream, **options)

    return AgreedModes(make_codec(stream), 0, [0], [], make_codec)


def random_design(rng: np.random.Generator, kind: str, signal: NDArray[Any]) -> RandomDesign:
    """Two windows of `signal`, (samples, leads), whose leads are used again if it has too few."""
    window = int(_pick(rng, [128, 256, 512, 512, 1024, *rng.integers(32, 700, 3)]))
    if kind == WIDEST:
        window += 400
    elif kind == UNEVEN:  # A dense matrix must still fit in the MSP430's flash.
        window = min(window, 256)
    leads = int(rng.integers(1, min(8, _MOST_SAMPLES // window) + 1))
    adc_bits = int(_pick(rng, [12, 12, 16, 16, 24, *rng.integers(6, 25, 3)]))
    if kind == WIDEST:
        adc_bits = 24
    elif kind == NARROWEST:  # With few bits and short rows, the sums mostly fit in 16 bits.
        adc_bits = int(rng.integers(8, 12))
    elif kind == UNEVEN:  # Sums of 16 bits as often as of 32.
        adc_bits = _pick(rng, [6, 8, 10, 12, 16, 20])
    payload_bytes = int(_pick(rng, [9, 105, 105, 233, 244, int(rng.integers(10, 240))]))
    agreed_modes = _agreed_modes(rng, kind, StreamFormat(leads, window, adc_bits, payload_bytes))

    x = signal[:, rng.permutation(max(leads, signal.shape[1]))[:leads] % signal.shape[1]]
    x = x - x.mean(axis=0)
    # An ADC with a fixed range is seldom filled.
    scale = (2 ** (adc_bits - 1) - 1) * _pick(rng, [1, 1, 0.3, 0.05]) / np.abs(x).max(axis=0)
    starts = rng.integers(len(x) - window, size=2)
    events: list[Event] = [np.rint(x[i : i + window] * scale).astype(np.int64) for i in starts]

    codec, commands = agreed_modes.safe_codec, None
    label = f"{kind}, {leads} x {window}, {adc_bits} bits, ratio {codec.nominal_ratio:.0f}"
    if leads > 1 and rng.random() < 0.25:
        commands = ModeControl(agreed_modes, settling_samples=0, silence_samples=10 * window)
        leads_on = tuple(range(int(rng.integers(1, leads)), leads))
        events.insert(0, CommandPacket(0, Mode(leads_on, 0, 0)).to_bytes())
        label += f", {len(leads_on)} on"
    return RandomDesign(f"{label}, {payload_bytes} B", Design(codec, commands=commands), events)


def random_decimator(rng: np.random.Generator) -> Codec:
    """With a short window, since its interrupts are counted one by one."""
    leads, window = int(rng.integers(1, 7)), int(rng.integers(64, 160))
    stream = StreamFormat(leads, window, _pick(rng, [12, 16, 20, 24]), payload_bytes=105)
    return Decimate(stream, compression_ratio=float(rng.integers(10, 91)))
