"""Every setting, with its default and meaning. The docs and `wbansim init` are made from this."""

import os
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from channel.links import LINKS
from channel.links.narrowband import RATES_KBPS
from channel.models import MODELS
from channel.models.body import POSITION_LOSS_DB
from channel.models.fading import ACTIVITIES
from scenarios import limits
from scenarios.errors import suggestion
from sensor_node.encoders import ENCODERS
from server.extraction.registry import EXTRACTIONS
from server.recovery.basis import BASES
from server.recovery.registry import check_name


def _among(choices: Iterable[Any]) -> AfterValidator:
    def check(value: Any) -> Any:
        if value not in choices:
            raise ValueError(suggestion(str(value), map(str, choices)))
        return value

    return AfterValidator(check)


def _listed(choices: Iterable[Any]) -> str:
    return ", ".join(f"`{choice}`" for choice in choices)


def _setting(default: Any, meaning: str, **bounds: Any) -> Any:
    return Field(default, description=meaning, **bounds)


def _text(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _lead_list(value: Any) -> Any:
    if isinstance(value, str):
        return [
            int(part) if part.strip().isdecimal() else part.strip() for part in value.split(",")
        ]
    return [value] if isinstance(value, int) else value


Text = Annotated[str, BeforeValidator(_text)]
Leads = Annotated[list[int | str], BeforeValidator(_lead_list), Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", validate_assignment=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_value_for_a_number(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError("this setting is not true or false")
        return value


class RecordSettings(Section):
    """The recording that the node wears."""

    path: Text | None = _setting(
        None, "A file or `physionet:DATABASE/RECORD`. Unset: the synthetic signal."
    )
    leads: Leads | None = _setting(
        None, "Names, or numbers from 1. Unset: all but scalp and non-ECG channels."
    )
    start_s: float = _setting(0.0, "Where to begin.", ge=0)
    duration_s: float | None = _setting(None, "How much to use. Unset: to the end.", gt=0)
    sample_rate_hz: float | None = _setting(None, "For a file that states no rate.", gt=0)
    unit: Literal["V", "mV", "uV", "µV", "nV"] | None = _setting(
        None, "`V`, `mV`, `uV` or `nV`, for a file that states no unit."
    )
    marks: Text | None = _setting(
        None, "The file of fetal beat marks, or `none`. Unset: looked for beside the record."
    )
    marks_unit: Literal["samples", "s", "ms"] | None = _setting(
        None,
        "`samples`, `s` or `ms`, for a text list. Unset: by its header, else samples if whole, "
        "else seconds.",
    )
    variable: Text | None = _setting(
        None, "The array to use in a MATLAB or `.npz` file. Unset: the largest."
    )
    decimal: Literal[".", ","] | None = _setting(
        None, "The decimal mark of a text file in which it is ambiguous."
    )


class SyntheticSettings(Section):
    """The synthetic signal that is used without a recording. Its defaults are assumptions."""

    duration_s: float = _setting(60.0, "Length.", gt=0, le=limits.DURATION_S)
    leads: int = _setting(4, "Abdominal leads.", ge=1, le=limits.LEADS)
    maternal_bpm: float = _setting(80.0, "The mother's mean rate.", ge=35, le=180)
    fetal_bpm: float = _setting(140.0, "The fetus's mean rate.", ge=50, le=240)
    maternal_uv: float = _setting(100.0, "The maternal R wave in a typical lead.", ge=0)
    fetal_uv: float = _setting(15.0, "The fetal R wave in a typical lead; 0 for no fetus.", ge=0)
    noise_uv: float = _setting(3.0, "Muscle and electrode noise, RMS between its bursts.", ge=0)
    wander_uv: float = _setting(20.0, "Baseline wander, RMS.", ge=0)
    mains_uv: float = _setting(2.0, "Amplitude of the mains hum.", ge=0)
    mains_hz: float = _setting(50.0, "Its frequency.", gt=0, le=400)
    deceleration_bpm: float | None = _setting(
        None, "The fetal rate at the bottom of a deceleration. Unset: none.", ge=50, le=240
    )
    deceleration_start_s: float = _setting(15.0, "When it begins.", ge=0)
    deceleration_duration_s: float = _setting(30.0, "How long until the rate is back.", gt=0)


class NodeSettings(Section):
    """What is worn."""

    sample_rate_hz: float = _setting(250.0, "The ADC's rate.", ge=100, le=4000)
    adc_bits: int = _setting(16, "The ADC's resolution.", ge=4, le=24)
    adc_range_uv: float | None = _setting(
        None,
        "The ADC covers this much on either side of a lead's mean. Unset: fitted to each lead.",
        gt=0,
    )
    hardware: Text | None = _setting(
        None,
        "Processor and radio: a built-in profile or a file. Unset: the usual one for the link.",
    )
    front_end: Text = _setting("ads1292", "A built-in profile or a file.")
    battery: Text = _setting("lipo-110", "A built-in profile or a file.")
    count: int = _setting(
        1,
        "Nodes with these settings on one hub. For unequal nodes, use `[[nodes]]`.",
        ge=1,
        le=limits.NODES,
    )
    start_delay_s: float | None = _setting(
        None,
        "When the node starts. Unset: the first at 0, others at random within a window.",
        ge=0,
        le=3600,
    )


class EncoderSettings(Section):
    """How a window becomes packets."""

    kind: Annotated[str, _among(ENCODERS)] = _setting("cs", f"{_listed(ENCODERS)}.")
    window: int = _setting(512, "N, the samples in a window.", ge=32, le=limits.WINDOW)
    compression_ratio: float = _setting(
        50.0, "Percent, 100 (N - M) / N, where M values are kept.", ge=0, lt=100
    )
    ones_per_column: int = _setting(
        12, "`cs`: the ones in each column of the sensing matrix.", ge=1
    )
    matrix: Text | None = _setting(
        None,
        "`cs`: your own matrix, `.mat` or `.npy`; its rows set the ratio. Unset: drawn "
        "from the seed.",
    )
    measurement_bits: int = _setting(
        16, "`cs`: the width to which measurements are cut.", ge=2, le=30
    )
    entropy_coding: bool = _setting(False, "`cs`: Rice-code the measurements.")

    @field_validator("compression_ratio")
    @classmethod
    def _in_percent(cls, ratio: float) -> float:
        if 0 < ratio < 1:
            raise ValueError(f"the ratio is in percent, so for {ratio:.0%} write {100 * ratio:g}")
        return ratio


class RadioSettings(Section):
    """The link to the hub."""

    link: Annotated[str, _among(LINKS)] = _setting("802.15.4", f"{_listed(LINKS)}.")
    tx_power_dbm: float | None = _setting(
        None, "Transmit power. Unset: the hardware profile's default."
    )
    acknowledge: bool = _setting(
        True, "802.15.4: ask for acknowledgements. Without them, nothing is resent."
    )
    rate_kbps: Annotated[float, _among(RATES_KBPS)] = _setting(
        971.4, f"802.15.6: {_listed(RATES_KBPS)}."
    )
    beacon_period_ms: float = _setting(
        250.0, "802.15.6, scheduled: the beacon period.", ge=1, le=32768
    )
    priority: int = _setting(5, "802.15.6, CSMA/CA: the user priority.", ge=0, le=7)
    connection_interval_ms: float = _setting(
        50.0, "Bluetooth LE: a multiple of 1.25.", ge=7.5, le=4000, multiple_of=1.25
    )
    data_length_bytes: int = _setting(
        251, "Bluetooth LE: 27 without data length extension.", ge=27, le=251
    )
    peripheral_latency: int = _setting(
        0, "Bluetooth LE: events that an idle node may skip.", ge=0, le=499
    )


class ChannelSettings(Section):
    """What happens to frames on their way."""

    model: Annotated[str, _among(MODELS)] = _setting("gilbert-elliott", f"{_listed(MODELS)}.")
    loss_rate: float = _setting(
        0.05, "`bernoulli`, `gilbert-elliott`: the fraction of data frames lost.", ge=0, le=1
    )
    burst_frames: float = _setting(
        3.0, "`gilbert-elliott`: the mean length of a burst of losses.", ge=1
    )
    max_retries: int | None = _setting(
        None, "Retransmissions allowed. Unset: 3, and for Bluetooth LE no limit.", ge=0
    )
    queue_packets: int | None = _setting(
        None, "The node's queue. Unset: room for two windows.", ge=1, le=1_000_000
    )
    ack_loss_rate: float = _setting(
        0.0, "The fraction of acknowledgements lost, beyond what the model loses.", ge=0, le=1
    )
    corruption_rate: float = _setting(
        0.0, "The fraction of delivered packets with a bit error that the radio missed.", ge=0, le=1
    )
    position: Annotated[str, _among(POSITION_LOSS_DB)] = _setting(
        "abdomen", f"`body`: {_listed(POSITION_LOSS_DB)}. The hub is on the right hip."
    )
    distance_mm: float = _setting(
        300.0, "`body`: from the abdomen to the hub, for the CM3 path loss.", ge=10, le=3000
    )
    path_loss_db: float | None = _setting(
        None, "`body`: the mean loss, in place of the position's.", ge=0, le=300
    )
    shadowing_db: float | None = _setting(
        None, "`body`: deviation of the mean, drawn once. Unset: 3.8 with CM3, else 0.", ge=0, le=30
    )
    activity: Annotated[str, _among(ACTIVITIES)] = _setting(
        "walking", f"`body`: the fading; {_listed(ACTIVITIES)}."
    )
    trace: Text | None = _setting(
        None, "`trace`: a table with `time_s` and `rssi_dbm`, or with `lost`."
    )
    trace_tx_power_dbm: float = _setting(
        0.0, "`trace`: the power at which the RSSI was measured.", ge=-100, le=100
    )

    @field_validator("loss_rate", "ack_loss_rate", "corruption_rate", mode="before")
    @classmethod
    def _a_fraction(cls, rate: Any) -> Any:
        if isinstance(rate, int | float) and 1 < rate <= 100:
            raise ValueError(f"the rate is a fraction, so for {rate:g}% write {rate / 100:g}")
        return rate


class ServerSettings(Section):
    """Recovery, extraction and the server's capacity."""

    recovery: Annotated[str, AfterValidator(check_name)] = _setting(
        "bsbl-fm0", "For `cs`: a name from `wbansim list`, `module:Name` or `file.py:Name`."
    )
    recovery_options: dict[str, Any] = Field(
        default_factory=dict, description="Options of that solver, such as `noise` or `tolerance`."
    )
    basis: Annotated[str, _among(BASES)] = _setting("dct", f"{_listed(BASES)}.")
    block_size: int = _setting(32, "Coefficients in a block.", ge=1)
    extraction: Annotated[str, _among(EXTRACTIONS)] = _setting(
        "fastica", f"{_listed(EXTRACTIONS)}."
    )
    context_s: float = _setting(
        60.0,
        "The longest stretch that extraction and `bsbl-joint` see at once. Shorter: less delay, "
        "less accuracy.",
        ge=5,
        le=600,
    )
    deadline_s: float = _setting(
        2.0, "How long after its last sample a window waits for packets.", gt=0, le=600
    )
    workers: int = _setting(1, "Jobs that the server runs at once, for all nodes together.", ge=1)
    unit_ms: float = _setting(
        6.0, "The modelled time of one unit of work (assumption: one desktop core).", ge=0, le=1e6
    )
    backlog_windows: int = _setting(
        128, "A node's windows that may wait for the server; more become gaps.", ge=1
    )
