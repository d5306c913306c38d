"""The settings under `[radio]` and `[channel]`."""

from typing import Annotated, Any

from pydantic import field_validator

from channel.hub import HUBS
from channel.links import LINKS
from channel.links.ieee802156 import RATES_KBPS
from channel.models import MODELS
from channel.models.body import ACTIVITIES, POSITION_LOSS_DB
from scenarios.settings.sections.base import Section, Text, among, listed, setting


class RadioSettings(Section):
    """The link to the hub."""

    link: Annotated[str, among(LINKS)] = setting("802.15.4", f"{listed(LINKS)}.")
    hub: Annotated[str, among(HUBS)] = setting(
        "dedicated",
        "`dedicated`: a receiver built for the node. `phone`: Bluetooth LE only, with limits on "
        "interval, latency and packets an event.",
    )
    tx_power_dbm: float | None = setting(
        None, "Transmit power. Unset: the hardware profile's default."
    )
    acknowledge: bool = setting(
        True, "802.15.4: ask for acknowledgements. Without them, nothing is resent."
    )
    rate_kbps: Annotated[float, among(RATES_KBPS)] = setting(
        971.4, f"802.15.6: {listed(RATES_KBPS)}."
    )
    beacon_period_ms: float = setting(
        250.0, "802.15.6, scheduled: the beacon period.", ge=1, le=32768
    )
    priority: int = setting(5, "802.15.6, CSMA/CA: the user priority.", ge=0, le=7)
    connection_interval_ms: float = setting(
        50.0, "Bluetooth LE: a multiple of 1.25.", ge=7.5, le=4000, multiple_of=1.25
    )
    data_length_bytes: int = setting(
        251, "Bluetooth LE: 27 without data length extension.", ge=27, le=251
    )
    peripheral_latency: int = setting(
        0, "Bluetooth LE: events that an idle node may skip.", ge=0, le=499
    )


class ChannelSettings(Section):
    """What happens to frames on their way."""

    model: Annotated[str, among(MODELS)] = setting(
        "gilbert-elliott", f"What loses frames: {listed(MODELS)}."
    )
    loss_rate: float = setting(
        0.05, "`bernoulli`, `gilbert-elliott`: the fraction of data frames lost.", ge=0, le=1
    )
    burst_frames: float = setting(
        3.0, "`gilbert-elliott`: the mean length of a burst of losses.", ge=1
    )
    max_retries: int | None = setting(
        None, "Retransmissions allowed. Unset: 3, and for Bluetooth LE no limit.", ge=0
    )
    queue_packets: int | None = setting(
        None, "The node's queue. Unset: room for two windows.", ge=1, le=1_000_000
    )
    ack_loss_rate: float = setting(
        0.0, "The fraction of acknowledgements lost, beyond what the model loses.", ge=0, le=1
    )
    corruption_rate: float = setting(
        0.0, "The fraction of delivered packets with a bit error that the radio missed.", ge=0, le=1
    )
    command_loss_rate: float = setting(
        0.0, "The fraction of the server's commands lost for good, whatever is resent.", ge=0, le=1
    )
    position: Annotated[str, among(POSITION_LOSS_DB)] = setting(
        "abdomen", f"`body`: {listed(POSITION_LOSS_DB)}. The hub is on the right hip."
    )
    distance_mm: float = setting(
        300.0,
        "`body`: from the abdomen to the hub, for the model CM3. The default is an assumption.",
        ge=10,
        le=3000,
    )
    path_loss_db: float | None = setting(
        None, "`body`: the mean loss, in place of the position's.", ge=0, le=300
    )
    shadowing_db: float | None = setting(
        None, "`body`: deviation of the mean, drawn once. Unset: 3.8 with CM3, else 0.", ge=0, le=30
    )
    activity: Annotated[str, among(ACTIVITIES)] = setting(
        "walking", f"`body`: the fading; {listed(ACTIVITIES)}."
    )
    trace: Text | None = setting(
        None,
        "`trace`: a table with `time_s` and `rssi_dbm`, or with `lost`; or measured gains in a "
        "MATLAB file.",
    )
    trace_link: Text | None = setting(
        None, "`trace`: which link of a file with several, such as `Chest_RightHip`."
    )
    trace_tx_power_dbm: float = setting(
        0.0, "`trace`: the power at which the signal strength (RSSI) was measured.", ge=-100, le=100
    )

    @field_validator(
        "loss_rate", "ack_loss_rate", "corruption_rate", "command_loss_rate", mode="before"
    )
    @classmethod
    def _a_fraction(cls, rate: Any) -> Any:
        if isinstance(rate, int | float) and 1 < rate <= 100:
            raise ValueError(f"the rate is a fraction, so for {rate:g}% write {rate / 100:g}")
        return rate
