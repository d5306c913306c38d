"""The metrics of the recording, and of how well it arrived."""

from dataclasses import dataclass
from typing import Annotated

from scenarios.metrics.declaration import ANY, Metric, chain, mean, names


@dataclass(frozen=True)
class Gap:
    start_s: float
    end_s: float


@dataclass(frozen=True, kw_only=True)
class RecordMetrics:
    """What was run."""

    name: Annotated[str, Metric("Record", "", names)]
    """The recording's name."""
    synthetic: Annotated[bool, Metric("Synthetic", "", any)]
    """Whether the signal was generated."""
    duration_s: Annotated[float, Metric("Duration", "s", mean)]
    """The length that was used."""
    sample_rate_hz: Annotated[float, Metric("Sample rate", "Hz", mean)]
    """The node's rate."""
    leads: Annotated[list[str], Metric("Leads", "", chain)]
    """The names of the leads."""
    units: Annotated[list[str | None], Metric("Units", "", chain)]
    """Each lead's unit; null where the file states none."""
    missing_samples: Annotated[int, Metric("Missing samples", "", sum)]
    """Samples that the recording itself lacks."""
    gaps: Annotated[list[Gap], Metric("Gaps", "", chain)]
    """`start_s` and `end_s` of each span that all its leads lack."""
    first_time_s: Annotated[float, Metric("First time", "s", min, ANY)]
    """The recording's own time at the first sample that was used. All other times count from that
    sample."""


@dataclass(frozen=True, kw_only=True)
class FidelityMetrics:
    """x is the ADC's input and y the server's signal; see [what counts](scoring.md#gaps)."""

    nmse: Annotated[float, Metric("NMSE", "", mean)]
    """‖y - x‖² / ‖x‖², averaged over the leads. An offset flatters it, so prefer the PRD."""
    prd: Annotated[float, Metric("PRD", "%", mean)]
    """100 ‖y - x‖ / ‖x - mean‖, averaged over the leads."""
    prd_with_mean: Annotated[float, Metric("PRD with the mean kept", "%", mean)]
    """100 ‖y - x‖ / ‖x‖, as papers on MIT-BIH report it. An offset flatters it."""
    prd_band: Annotated[float, Metric("PRD at 3-100 Hz", "%", mean)]
    """The PRD after a zero-phase second-order 3-100 Hz Butterworth filter on both."""
    nmse_per_lead: Annotated[list[float | None], Metric("NMSE by lead", "", chain)]
    """Null for a flat lead."""
