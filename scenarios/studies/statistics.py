"""Means with intervals, and the frontier."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Row = dict[str, Any]
METRICS = (
    "fetal.f1", "fidelity.prd_band", "fidelity.nmse", "energy.battery_days", "energy.power_mw",
    "encoder.bit_ratio", "link.delivery_ratio", "timing.decode_s",
)  # fmt: skip
_RESAMPLES = 2000


def mean_with_interval(
    rows: Sequence[Row], metric: str
) -> tuple[float | None, float | None, float | None]:
    """The mean over records of each record's mean, and its 95% percentile bootstrap interval.

    Runs on one record are not independent, so whole records are resampled. With one record,
    its seeds are; with one run, there is no interval.
    """
    known = [row for row in rows if row.get(metric) is not None]
    unit = "record" if len({row["record"] for row in known}) > 1 else "seed"
    clusters: dict[Any, list[float]] = {}
    for row in known:
        clusters.setdefault(row[unit], []).append(row[metric])
    means = np.array([sum(values) / len(values) for values in clusters.values()])
    if len(means) < 2:
        return (float(means[0]) if len(means) else None), None, None
    resampled = np.random.default_rng(0).choice(means, (_RESAMPLES, len(means))).mean(axis=1)
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(means.mean()), float(low), float(high)


def by_variant(rows: Sequence[Row], varied: Sequence[str]) -> list[list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in varied), []).append(row)
    return list(groups.values())


def summarize(
    rows: Sequence[Row], varied: Sequence[str], metrics: Sequence[str] = METRICS
) -> list[Row]:
    """One row for each variant, with `metric`, `metric.low` and `metric.high`."""
    summary = []
    for group in by_variant(rows, varied):
        line = {key: group[0][key] for key in varied} | {
            "runs": sum(row["status"] == "ok" for row in group)
        }
        for metric in metrics:
            line |= zip(
                (metric, f"{metric}.low", f"{metric}.high"),
                mean_with_interval(group, metric),
                strict=True,
            )
        summary.append(line)
    return summary


def frontier(rows: Sequence[Row], life: str, quality: str, higher: bool) -> list[Row]:
    """The rows that no other beats in both life and quality, longest life first."""
    sign = 1 if higher else -1
    best: list[Row] = []
    for row in sorted(
        (r for r in rows if r[quality] is not None), key=lambda r: (-r[life], -sign * r[quality])
    ):
        if not best or sign * row[quality] > sign * best[-1][quality]:
            best.append(row)
    return best
