"""The report of a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.reports.figures import GREY, Picture, legend_beside, panels, series_style, styled
from scenarios.reports.labels import label, shown
from scenarios.reports.page import Part, render
from scenarios.studies.statistics import Row, frontier

LIFE, F1, PRD = "energy.battery_days", "fetal.f1", "fidelity.prd_band"
_CURVE_AXES = ("encoder.compression_ratio", "channel.loss_rate")
_MOST_SERIES, _MOST_CURVE_FIGURES, _MOST_ROWS, _MOST_BARS = 12, 3, 2000, 40
_F1_SLACK = 0.01


def variant_name(row: Row, keys: Sequence[str]) -> str:
    named = []
    for key in (key for key in keys if row.get(key) is not None):
        value = row[key]
        named.append(
            value if isinstance(value, str) else f"{key.rpartition('.')[2]} {shown(value)}"
        )
    return ", ".join(named) or "the scenario"


def _series(means: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in means:
        groups.setdefault(variant_name(row, keys), []).append(row)
    return groups


def _errors(rows: Sequence[Row], key: str) -> Any:
    ends = np.array([[row.get(f"{key}.{end}") for row in rows] for end in ("low", "high")], float)
    return np.nan_to_num(np.abs(ends - np.array([row[key] for row in rows], float)))


def _numeric_axes(means: Sequence[Row], varied: Sequence[str]) -> list[str]:
    """The varied settings that can be an x axis, ratio and loss first."""
    found = []
    for key in sorted(varied, key=lambda key: key not in _CURVE_AXES):
        values = {row.get(key) for row in means} - {None}
        if len(values) > 1 and all(
            isinstance(v, int | float) and not isinstance(v, bool) for v in values
        ):
            found.append(key)
    return found


def _frontier_picture(
    means: Sequence[Row], varied: Sequence[str], qualities: Sequence[str]
) -> Picture:
    along = _numeric_axes(means, varied)[:1]
    keys = [key for key in varied if key not in along]
    while len(groups := _series(means, keys)) > _MOST_SERIES:
        keys.pop()
    figure, axes = panels(1, len(qualities), 3.9)
    for own, quality in zip(axes[0], qualities, strict=True):
        best = frontier(means, LIFE, quality, higher=quality == F1)
        own.plot(
            [r[LIFE] for r in best],
            [r[quality] for r in best],
            "--",
            color=GREY,
            linewidth=0.9,
            label="Frontier",
        )
        for index, (name, rows) in enumerate(groups.items()):
            rows = [row for row in rows if row[quality] is not None]
            own.errorbar(
                [r[LIFE] for r in rows], [r[quality] for r in rows], _errors(rows, quality),
                linestyle="none", elinewidth=0.7, label=name[:48], **series_style(index),
            )  # fmt: skip
        own.set(xlabel=label(LIFE), ylabel=label(quality))
    legend_beside(figure, axes[0, 0])
    within = f" Points of one colour differ in {label(along[0]).lower()}." if along else ""
    return Picture(
        "frontier",
        "Battery life against fidelity. No variant beats those on the dashed line in "
        f"both.{within}",
        figure,
    )


def _curves(
    means: Sequence[Row], varied: Sequence[str], axis: str, metrics: Sequence[str]
) -> list[Picture]:
    groups = _series(
        [row for row in means if row.get(axis) is not None], [key for key in varied if key != axis]
    )
    if len(groups) > _MOST_SERIES or all(len(rows) < 2 for rows in groups.values()):
        return []
    figure, axes = panels(1, len(metrics), 3.1)
    for own, metric in zip(axes[0], metrics, strict=True):
        for index, (name, rows) in enumerate(groups.items()):
            rows = sorted(
                (row for row in rows if row[metric] is not None), key=lambda row: row[axis]
            )
            x, y, (below, above) = (
                [r[axis] for r in rows],
                np.array([r[metric] for r in rows]),
                _errors(rows, metric),
            )
            own.plot(x, y, label=name[:48], **series_style(index))
            own.fill_between(
                x, y - below, y + above, color=series_style(index)["color"], alpha=0.15, linewidth=0
            )
        own.set(xlabel=label(axis), ylabel=label(metric))
    if len(groups) > 1:
        legend_beside(figure, axes[0, 0])
    return [
        Picture(f"curves-{axis.replace('.', '-')}", f"Means and 95% intervals over {axis}.", figure)
    ]


def bars_picture(
    rows: Sequence[Row], varied: Sequence[str], metrics: Sequence[str], caption: str
) -> Picture:
    figure, axes = panels(1, len(metrics), 0.9 + 0.27 * len(rows), sharey=True)
    for index, (own, metric) in enumerate(zip(axes[0], metrics, strict=True)):
        values = np.array([row[metric] for row in rows], float)
        own.barh(
            range(len(rows)),
            values,
            xerr=_errors(rows, metric),
            color=series_style(index)["color"],
            error_kw={"linewidth": 0.8},
        )
        own.set_xlabel(label(metric))
    axes[0, 0].set_yticks(range(len(rows)), [variant_name(row, varied)[:48] for row in rows])
    axes[0, 0].invert_yaxis()
    return Picture("bars", caption, figure)


def finding(means: Sequence[Row], varied: Sequence[str]) -> str:
    """The longest-lived variant among those that are about as faithful as the best."""
    done = [row for row in means if row[LIFE] is not None]
    if not done:
        return "No run finished."
    if scored := [row for row in done if row[F1] is not None]:
        top = max(row[F1] for row in scored)
        best = max(
            (row for row in scored if row[F1] >= top - _F1_SLACK),
            key=lambda row: (row[LIFE], row[F1], -row[PRD]),
        )
        among = f"Of the variants within {_F1_SLACK} of the best fetal F1 ({top:.3f})"
    else:
        top = min(row[PRD] for row in done)
        best = max((row for row in done if row[PRD] <= top + 1), key=lambda row: row[LIFE])
        among = f"Of the variants within one point of the lowest PRD ({top:.1f}%)"
    score = "" if best[F1] is None else f"an F1 of {best[F1]:.3f} and "
    return (
        f"{among}, none lasts longer than {variant_name(best, varied)}: a modelled "
        f"{best[LIFE]:.1f} days, "
        f"with {score}a PRD of {best[PRD]:.1f}% at 3-100 Hz."
    )


def write_study_report(
    folder: Path,
    title: str,
    rows: Sequence[Row],
    means: Sequence[Row],
    varied: Sequence[str],
    settings: str,
) -> None:
    done = [row for row in means if row[LIFE] is not None]
    qualities = [key for key in (F1, PRD) if any(row[key] is not None for row in done)]
    pictures = []
    with styled():
        if done:
            pictures = [_frontier_picture(done, varied, qualities)]
            for axis in _numeric_axes(done, varied)[:_MOST_CURVE_FIGURES]:
                pictures += _curves(done, varied, axis, [*qualities, LIFE])
        if len(pictures) == 1 and len(done) <= _MOST_BARS:
            pictures.append(
                bars_picture(
                    done, varied, [*qualities, LIFE, "timing.decode_s"], "Means and 95% intervals."
                )
            )
    for picture in pictures:
        picture.save(folder)

    records = list(dict.fromkeys(row["record"] for row in rows))
    failed = [row for row in rows if row["status"] != "ok"]
    synthetic = any(row.get("record.synthetic") for row in rows)
    method = (
        f"{len(rows):,} runs on {len(records)} "
        f"{'synthetic signals' if synthetic else 'record(s)'}: "
        f"{', '.join(records[:50])}{', ...' * (len(records) > 50)}. Intervals are 95% bootstrap "
        f"intervals, resampled by {'record' if len(records) > 1 else 'seed'}; with few of those "
        "they are too narrow."
    )
    parts = [
        Part("Energy and fidelity", method, pictures=pictures),
        Part(
            "Variants",
            f"Click a heading to sort. summary.csv holds all {len(means):,}, "
            "results.csv every run.",
            rows=means[:_MOST_ROWS],
        ),
    ]
    if failed:
        shown_rows = [
            {key: row.get(key) for key in (*varied, "record", "seed", "error")}
            for row in failed[:_MOST_ROWS]
        ]
        parts.insert(
            0,
            Part(
                f"Failed runs: {len(failed):,}", "They are left out of the means.", rows=shown_rows
            ),
        )
    (folder / "report.html").write_text(
        render(title, finding(means, varied), parts, settings), encoding="utf-8"
    )
