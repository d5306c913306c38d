"""The metrics of what is worn, and of its link."""

from dataclasses import dataclass
from typing import Annotated

from scenarios.metrics.declaration import ANY, FRACTION, Metric, mean, names


@dataclass(frozen=True, kw_only=True)
class NodeMetrics:
    """The processor and the ADC; see [Energy](energy.md)."""

    feasible: Annotated[bool, Metric("Feasible", "", all, FRACTION)]
    """Whether the node could be built: it is within the limits of memory, processor and battery,
    and asks of real parts only what they can do. A note gives each cause."""
    limits_met: Annotated[dict[str, bool], Metric("Limit met", "", all, FRACTION)]
    """The same by cause: `ram`, `flash`, `processor` (both its loads), `battery` (current and
    voltage), `parts` (they have the rate, the bits and the power that are asked), `hub` (it accepts
    the link) and `product` (the parts exist)."""
    leads_on_mean: Annotated[float, Metric("Leads on", "", mean)]
    """The leads that were powered, averaged over time."""
    clipped_samples: Annotated[int, Metric("Clipped samples", "", sum)]
    """Samples beyond the ADC's range."""
    ram_bytes: Annotated[int, Metric("RAM", "B", max)]
    """The firmware's, plus what the queue held beyond one window's packets."""
    flash_bytes: Annotated[int, Metric("Flash", "B", max)]
    """The firmware's code and tables, without any driver."""
    processor_load: Annotated[float, Metric("Processor load", "", mean)]
    """The share of the time that fetching samples, encoder and radio stack take."""
    interrupt_load: Annotated[float, Metric("Longest interrupt", "", max)]
    """Its time over that between two samples. Above 1, samples would be missed."""
    operations: Annotated[dict[str, int], Metric("Operations", "", sum)]
    """The encoder's work, by kind."""


@dataclass(frozen=True, kw_only=True)
class EncoderMetrics:
    """What the encoder saved."""

    windows: Annotated[int, Metric("Windows", "", sum)]
    """Windows encoded."""
    nominal_ratio: Annotated[float, Metric("Values saved", "%", mean)]
    """The compression ratio in values."""
    bit_ratio: Annotated[float, Metric("Bits saved", "%", mean, ANY)]
    """Against the ADC's output, without packet headers."""
    bits_per_sample: Annotated[float, Metric("Bits a sample", "", mean)]
    """The payload's, for each sample of each lead."""


@dataclass(frozen=True, kw_only=True)
class LinkMetrics:
    """Every packet or command that is sent is delivered, lost or still queued."""

    packets_sent: Annotated[int, Metric("Packets sent", "", sum)]
    """Distinct packets handed to the link."""
    packets_delivered: Annotated[int, Metric("Packets delivered", "", sum)]
    """Those that reached the hub."""
    packets_lost: Annotated[dict[str, int], Metric("Packets lost", "", sum)]
    """By cause: `queue_full`, `channel_busy` and `retries_exhausted`."""
    packets_queued: Annotated[int, Metric("Packets queued", "", sum)]
    """Those still waiting at the end."""
    delivery_ratio: Annotated[float, Metric("Packets delivered", "fraction", mean, FRACTION)]
    """Delivered over sent."""
    frames_sent: Annotated[int, Metric("Frames sent", "", sum)]
    """Data frames, with their retries."""
    frames_lost: Annotated[int, Metric("Frames lost", "", sum)]
    """Data frames that the hub did not get."""
    collisions: Annotated[int, Metric("Collisions", "", sum)]
    """Lost frames that overlapped another."""
    bits_on_air: Annotated[int, Metric("Bits on the air", "", sum)]
    """With headers, retries, acknowledgements, and the polls and beacons that the node hears."""
    wake_ups: Annotated[int, Metric("Wake-ups", "", sum)]
    """How often the radio woke."""
    queue_peak_packets: Annotated[int, Metric("Fullest queue", "packets", max)]
    """The most packets that waited at once."""
    commands_sent: Annotated[int, Metric("Commands sent", "", sum)]
    """Commands that the server handed to the hub."""
    commands_delivered: Annotated[int, Metric("Commands delivered", "", sum)]
    """Those that reached the node."""
    commands_lost: Annotated[dict[str, int], Metric("Commands lost", "", sum)]
    """By cause: `queue_full`, `retries_exhausted`, and `discarded` by
    `channel.command_loss_rate`."""
    commands_queued: Annotated[int, Metric("Commands queued", "", sum)]
    """Those still waiting at the hub at the end."""
    commands_repeated: Annotated[int, Metric("Commands repeated", "", sum)]
    """Further copies that reached the node."""


@dataclass(frozen=True, kw_only=True)
class EnergyMetrics:
    """All modelled, for one node; see [Energy](energy.md)."""

    total_mj: Annotated[float, Metric("Modelled energy", "mJ", mean)]
    """Over `span_s`."""
    power_mw: Annotated[float, Metric("Modelled power", "mW", mean)]
    """The mean over `span_s`."""
    battery_days: Annotated[float | None, Metric("Modelled battery life", "days", mean)]
    """The battery's usable energy over the mean power."""
    battery_days_low: Annotated[float | None, Metric("Modelled battery life, low", "days", mean)]
    """The life with every uncertain constant at its worse end."""
    battery_days_high: Annotated[float | None, Metric("Modelled battery life, high", "days", mean)]
    """The same at their better ends."""
    main_uncertainty: Annotated[str | None, Metric("Main uncertainty", "", names)]
    """The constant of the power budget whose range moves the life most."""
    first_empty_days: Annotated[
        float | None, Metric("Modelled life of the first battery to empty", "days", min)
    ]
    """The shortest life among the nodes."""
    span_s: Annotated[float, Metric("Span", "s", mean)]
    """The time for which the node sampled."""
    parts_mj: Annotated[dict[str, float], Metric("Energy by part", "mJ", mean)]
    """By part and state."""
    parts_mw: Annotated[dict[str, float], Metric("Power by part", "mW", mean)]
    """The same, over `span_s`."""
    parts_s: Annotated[dict[str, float], Metric("Time by part", "s", mean)]
    """The time in each state."""
