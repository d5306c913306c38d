"""The settings under `[node]` and `[encoder]`."""

from typing import Annotated

from pydantic import field_validator

from scenarios import limits
from scenarios.settings.sections.base import Section, Text, among, listed, setting
from sensor_node.encoders import ENCODERS
from sensor_node.encoders.cs import QUANTISERS


class NodeSettings(Section):
    """What is worn."""

    sample_rate_hz: float = setting(250.0, "The ADC's rate.", ge=100, le=4000)
    adc_bits: int = setting(16, "The ADC's resolution.", ge=4, le=24)
    adc_range_uv: float | None = setting(
        None,
        "The ADC covers this much on either side of its centre. Unset: fitted to each lead, in "
        "hindsight.",
        gt=0,
    )
    adc_centre: Annotated[str, among(("mean", "first-sample"))] = setting(
        "mean",
        "`mean`: each lead's over the whole recording, in hindsight. `first-sample`: as a real "
        "node can set it.",
    )
    hardware: Text | None = setting(
        None,
        "Processor and radio: a built-in profile or a file. Unset: the usual one for the link.",
    )
    front_end: Text = setting("ads1292", "A built-in profile or a file.")
    front_end_logic_v: float | None = setting(
        None,
        "The rail of the front end's digital supply. Unset: the processor's. A rail of 1.8 V "
        "saves power.",
        ge=1.7,
        le=3.6,
    )
    unused_chips: Annotated[str, among(("power-down", "standby"))] = setting(
        "power-down",
        "A front-end chip whose leads a policy has switched off. `standby` draws more than "
        "`power-down`, and wakes sooner.",
    )
    regulator: Text = setting("linear", "A built-in profile or a file.")
    battery: Text = setting("lipo-110", "A built-in profile or a file.")
    count: int = setting(
        1,
        "Nodes with these settings on one hub. For unequal nodes, use `[[nodes]]`.",
        ge=1,
        le=limits.NODES,
    )
    start_delay_s: float | None = setting(
        None,
        "When the node starts. Unset: the first at 0, others at random within a window.",
        ge=0,
        le=3600,
    )


class EncoderSettings(Section):
    """How a window becomes packets."""

    kind: Annotated[str, among(ENCODERS)] = setting("cs", f"{listed(ENCODERS)}.")
    window: int = setting(512, "N, the samples in a window.", ge=32, le=limits.WINDOW)
    compression_ratio: float = setting(
        50.0, "Percent, 100 (N - M) / N, where M values are kept.", ge=0, lt=100
    )
    ones_per_column: int = setting(12, "`cs`: the ones in each column of the sensing matrix.", ge=1)
    run_length: int | None = setting(
        None,
        "`cs`: the ones of a row come in runs of this mean length, and all rows are equally full. "
        "Unset: each column is drawn by itself.",
        ge=1,
        le=64,
    )
    matrix: Text | None = setting(
        None,
        "`cs`: your own matrix, `.mat` or `.npy`; its rows set the ratio. Unset: drawn "
        "from the seed.",
    )
    measurement_bits: int = setting(
        16, "`cs`: the width to which measurements are cut.", ge=2, le=30
    )
    quantiser: Annotated[str, among(QUANTISERS)] = setting(
        "shift",
        "`cs`: `shift` drops low bits. `fitted` spreads the codes from a packet's least "
        "measurement to its greatest, for one byte more.",
    )
    entropy_coding: bool = setting(False, "`cs`: Rice-code the measurements.")

    @field_validator("compression_ratio")
    @classmethod
    def _in_percent(cls, ratio: float) -> float:
        if 0 < ratio < 1:
            raise ValueError(f"the ratio is in percent, so for {ratio:.0%} write {100 * ratio:g}")
        return ratio
