"""The metrics of the fetal beats, and of an adult's."""

from dataclasses import dataclass
from typing import Annotated

from scenarios.metrics.declaration import ANY, FRACTION, Metric, chain, mean


@dataclass(frozen=True)
class Segment:
    start_s: float
    end_s: float
    confidence: float
    heart_rate_bpm: float | None
    rival: str | None


@dataclass(frozen=True, kw_only=True)
class FetalMetrics:
    """Beats match marks within 50 ms; see [Scoring the heartbeat](scoring.md)."""

    f1: Annotated[float | None, Metric("Fetal F1", "", mean, FRACTION)]
    """Twice the matches over marks plus beats. Null without marks, and 0 if no rhythm is found."""
    sensitivity: Annotated[float | None, Metric("Sensitivity", "", mean, FRACTION)]
    """The share of the marks that were found."""
    positive_predictivity: Annotated[
        float | None, Metric("Positive predictivity", "", mean, FRACTION)
    ]
    """The share of the beats that match a mark; 0 if there are no beats."""
    true_positives: Annotated[int | None, Metric("Beats found", "", sum)]
    """Beats that match a mark."""
    false_positives: Annotated[int | None, Metric("False beats", "", sum)]
    """Beats that match none."""
    false_negatives: Annotated[int | None, Metric("Beats missed", "", sum)]
    """Marks without a beat."""
    heart_rate_error_bpm: Annotated[float | None, Metric("Rate error", "bpm", mean)]
    """RMS difference of the two rate traces, where both exist."""
    rr_error_ms: Annotated[float | None, Metric("Interval error", "ms", mean)]
    """RMS error of the intervals whose two beats both matched."""
    agreement: Annotated[float | None, Metric("Rate agreement", "", mean, FRACTION)]
    """The share of the 2 s epochs with a rate within 10 % of the marks'. An epoch without a rate
    counts as a failure."""
    bias_bpm: Annotated[float | None, Metric("Bias", "bpm", mean, ANY)]
    """The mean of the rate minus the marks', by epoch."""
    lower_limit_bpm: Annotated[float | None, Metric("Lower limit of agreement", "bpm", mean, ANY)]
    """The bias minus 1.96 standard deviations."""
    upper_limit_bpm: Annotated[float | None, Metric("Upper limit of agreement", "bpm", mean, ANY)]
    """The bias plus 1.96 standard deviations."""
    signal_loss: Annotated[float | None, Metric("Signal loss", "", mean, FRACTION)]
    """The share of the 2 s epochs without a rate, gaps included."""
    stv_ms: Annotated[float | None, Metric("Short-term variation", "ms", mean)]
    """The mean absolute difference between the mean beat intervals of successive 3.75 s epochs,
    minute by minute. Null if each minute touches a deceleration or is mostly lost."""
    reference_stv_ms: Annotated[
        float | None, Metric("Short-term variation of the marks", "ms", mean)
    ]
    """The same, of the marks."""
    stv_error_ms: Annotated[float | None, Metric("Error of the short-term variation", "ms", mean)]
    """The absolute difference of the two. If the beats give none, it is all of the marks'."""
    baseline_bpm: Annotated[float | None, Metric("Baseline", "bpm", mean)]
    """The level of the rate over 10 minutes, averaged."""
    decelerations: Annotated[int | None, Metric("Decelerations", "", sum)]
    """Falls below the baseline that last more than 15 s and reach more than 15 bpm. Null without a
    baseline."""
    reference_decelerations: Annotated[int | None, Metric("Decelerations of the marks", "", sum)]
    """The same, of the marks."""
    beats: Annotated[int, Metric("Beats", "", sum)]
    """All beats that were reported."""
    beats_in_gaps: Annotated[int, Metric("Beats in gaps", "", sum)]
    """Those where the recording has no signal: all false."""
    inferred_share: Annotated[float | None, Metric("Inferred beats", "", mean, FRACTION)]
    """The share of the beats that rest on the rhythm, and not on a complex of their own. Null
    without beats."""
    heart_rate_bpm: Annotated[float | None, Metric("Fetal rate", "bpm", mean)]
    """The median; null where no rhythm is found."""
    maternal_rate_bpm: Annotated[float | None, Metric("Maternal rate", "bpm", mean)]
    """The median; null where no rhythm is found."""
    confidence: Annotated[float | None, Metric("Confidence", "", mean, FRACTION)]
    """How far the beats stand above the background, and how much of the time they cover. Null
    without extraction."""
    waveform_correlation: Annotated[
        float | None, Metric("Waveform correlation", "", mean, FRACTION)
    ]
    """Mean absolute correlation, by segment, with the trace that the same extraction gets from the
    ADC's input. What is lost counts as 0. In the live mode too, that trace is made by segments."""
    segments: Annotated[list[Segment], Metric("Segments", "", chain)]
    """`start_s`, `end_s`, `confidence` and `heart_rate_bpm` of each, and the `rival` that won where
    it has no fetus. A gap is a segment of its own."""


@dataclass(frozen=True, kw_only=True)
class AdultMetrics:
    """Null without `server.adult_beats`; the scores also without marks. See [Adults](adult.md)."""

    f1: Annotated[float | None, Metric("Adult F1", "", mean, FRACTION)] = None
    """Twice the matches over marks plus beats."""
    sensitivity: Annotated[float | None, Metric("Adult sensitivity", "", mean, FRACTION)] = None
    """The share of the marks that were found."""
    positive_predictivity: Annotated[
        float | None, Metric("Adult positive predictivity", "", mean, FRACTION)
    ] = None
    """The share of the beats that match a mark; 0 if there are no beats."""
    true_positives: Annotated[int | None, Metric("Adult beats found", "", sum)] = None
    """Beats within 150 ms of a mark."""
    false_positives: Annotated[int | None, Metric("False adult beats", "", sum)] = None
    """Beats that match none."""
    false_negatives: Annotated[int | None, Metric("Adult beats missed", "", sum)] = None
    """Marks without a beat."""
    scored_from_s: Annotated[float | None, Metric("Scored from", "s", max)] = None
    """Beats before this time are not scored."""
    beats: Annotated[int | None, Metric("Adult beats", "", sum)] = None
    """All that were detected, scored or not."""
    heart_rate_bpm: Annotated[float | None, Metric("Adult heart rate", "bpm", mean)] = None
    """The median of the beats' rates."""
    ventricular_beats: Annotated[int | None, Metric("Ventricular beats", "", sum)] = None
    """Marks `V`, `r` and `E` that the next two rest on."""
    ventricular_prd: Annotated[float | None, Metric("PRD of ventricular beats", "%", mean)] = None
    """From 0.1 s before each of their marks to 0.2 s after it, against the input less that
    stretch's mean."""
    worst_ventricular_prd: Annotated[
        float | None, Metric("PRD of the worst ventricular beat", "%", max)
    ] = None
    """The same for a single beat."""
    other_prd: Annotated[float | None, Metric("PRD of other beats", "%", mean)] = None
    """The same for all other marks."""
