"""The metrics of the server, of its commands, and of time."""

from dataclasses import dataclass
from typing import Annotated

from scenarios.metrics.declaration import ANY, FRACTION, Metric, chain, mean, names


@dataclass(frozen=True, kw_only=True)
class ServerMetrics:
    """See [Server](server.md)."""

    packets: Annotated[dict[str, int], Metric("Arrivals", "", sum)]
    """Every arrival, as `accepted`, `duplicate`, `late` or `corrupt`."""
    windows_complete: Annotated[int, Metric("Complete windows", "", sum)]
    """Windows that arrived whole."""
    windows_partial: Annotated[int, Metric("Partial windows", "", sum)]
    """Windows of which a part arrived."""
    windows_lost: Annotated[int, Metric("Lost windows", "", sum)]
    """Windows of which the decoder got nothing."""
    windows_shed: Annotated[int, Metric("Dropped windows", "", sum)]
    """Those of the lost that an overloaded server dropped."""
    backlog_peak_windows: Annotated[int, Metric("Longest backlog", "windows", max)]
    """The most windows that waited at once."""
    load: Annotated[float, Metric("Server load", "", sum)]
    """The modelled share of the time for which the workers are busy."""
    converged: Annotated[bool, Metric("Converged", "", all, FRACTION)]
    """False if any solve hit its iteration limit."""
    trained_on: Annotated[str | None, Metric("Trained on", "", names)]
    """The recordings that the solver learnt from, if it did."""


@dataclass(frozen=True, kw_only=True)
class LatencyMetrics:
    """Modelled, from the moment at which a sample is taken."""

    mean_s: Annotated[float, Metric("Mean latency", "s", mean)]
    """Until the beats around it are reported."""
    max_s: Annotated[float, Metric("Longest latency", "s", max, over_runs=max)]
    """The longest of those."""
    warm_up_s: Annotated[float, Metric("Warm-up", "s", max, over_runs=max)]
    """From the first sample to the first report. With `server.update_s`, `mean_s` and `max_s` count
    only the reports after it."""
    signal_mean_s: Annotated[float, Metric("Mean latency of the signal", "s", mean)]
    """Until the sample is recovered."""
    signal_max_s: Annotated[float, Metric("Longest latency of the signal", "s", max, over_runs=max)]
    """The longest of those."""


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Wall-clock times of the whole run: the only metrics that one seed does not fix."""

    network_s: Annotated[float, Metric("Network time", "s", sum)]
    """Nodes and channel."""
    server_s: Annotated[float, Metric("Server time", "s", sum)]
    """Set-up, recovery and extraction, or on two cores the wait for it."""
    setup_s: Annotated[float, Metric("Set-up time", "s", sum)]
    """Building and compiling the decoder."""
    decode_s: Annotated[float, Metric("Decoding time", "s", sum)]
    """Recovery alone."""
    total_s: Annotated[float, Metric("Total time", "s", sum)]
    """All of the run."""


@dataclass(frozen=True)
class Period:
    """Windows in a row that the node sent alike."""

    start_s: float
    end_s: float
    leads: list[int]
    """Counted from 1, in the order of `record.leads`."""
    ratio: float
    tx_power_dbm: float


@dataclass(frozen=True, kw_only=True)
class ControlMetrics:
    """What the node really did; see [Control](control.md). `link` counts the commands sent."""

    policy: Annotated[str, Metric("Policy", "", names)]
    """What steered the node."""
    commands_heard: Annotated[dict[str, int], Metric("Commands heard", "", sum)]
    """Every copy that reached the node, as `obeyed`, `stale` (late or repeated) or `damaged`."""
    time_outs: Annotated[int, Metric("Time-outs", "", sum)]
    """How often silence sent the node back to its safe settings."""
    tx_power_mean_dbm: Annotated[float, Metric("Mean transmit power", "dBm", mean, ANY)]
    """The mean over the windows."""
    periods: Annotated[list[Period], Metric("Periods", "", chain)]
    """`start_s`, `end_s`, `leads` (counted from 1), `ratio` and `tx_power_dbm` of each stretch that
    was sent alike."""
