"""The choices that `wbansim design` searches."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from channel.links import LINKS
from scenarios.errors import InputError
from scenarios.settings.scenario import Scenario
from scenarios.simulation.inputs import load_equipment

Choice = dict[str, Any]
Grid = Mapping[str, list[Any]]

_ENCODERS: dict[str, Grid] = {
    "raw": {"node.adc_bits": [8, 12]},
    "lossless": {"node.adc_bits": [8, 10, 12]},
    "decimate": {"encoder.compression_ratio": [50, 65, 75], "node.adc_bits": [8, 12]},
    "wavelet": {"encoder.compression_ratio": [50, 70, 80, 90], "node.adc_bits": [12]},
    "cs": {
        "encoder.compression_ratio": [30, 50, 65, 75],
        "encoder.measurement_bits": [8, 12],
        "encoder.ones_per_column": [4],
    },
}
_RETRIES = [0, 3, 7]
_RADIO_SECTIONS = ("radio.", "channel.", "node.hardware")


def _combinations(grid: Grid) -> Iterator[Choice]:
    return (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))


def encoder_choices(given: Grid) -> list[Choice]:
    """`given` replaces the values that are tried for a setting, or adds a setting."""
    extra = {
        k: v for k, v in given.items() if not k.startswith(_RADIO_SECTIONS) and k != "encoder.kind"
    }
    searched = {key for grid in _ENCODERS.values() for key in grid if key.startswith("encoder.")}
    choices: list[Choice] = []
    for kind in given.get("encoder.kind", list(_ENCODERS)):
        own = _ENCODERS.get(kind, {})
        grid = {
            **own,
            **{key: values for key, values in extra.items() if key in own or key not in searched},
        }
        choices += _combinations({"encoder.kind": [kind], **grid})
    return choices


def radio_choices(base: Scenario, given: Grid) -> list[Choice]:
    """Each link that the hardware speaks: at default power, 10 and 20 dB less, and full power."""
    extra = {key: values for key, values in given.items() if key.startswith(_RADIO_SECTIONS)}
    choices: list[Choice] = []
    refusal = None
    for link in extra.pop("radio.link", list(LINKS)):
        try:
            radio = load_equipment(
                base.with_settings({"radio.link": link, "radio.tx_power_dbm": None})
            ).hardware.radio
        except InputError as error:
            refusal = error
            continue
        levels = [level for level, _ in radio.transmit_dbm_mw]
        powers = [radio.default_tx_power_dbm]
        if base.channel.model in ("body", "trace"):  # Elsewhere, less power would cost nothing.
            powers = sorted(
                {max(min(levels), powers[0] - less_db) for less_db in (0, 10, 20)} | {max(levels)}
            )
        # Bluetooth LE resends until it succeeds; a limit there would not be the standard.
        retries = [None] if LINKS[link].default_retries == float("inf") else _RETRIES
        grid = {
            "radio.link": [link],
            "radio.tx_power_dbm": powers,
            "channel.max_retries": retries,
            **extra,
        }
        choices += _combinations(grid)
    if not choices and refusal:
        raise refusal
    return choices
