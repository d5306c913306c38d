"""The report of a study, with pictures of its variants' means."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np

from scenarios.reports.labels import label
from scenarios.reports.page import Part, write_report
from scenarios.reports.pictures import (
    GREY,
    Picture,
    legend_beside,
    logarithmic,
    panels,
    series_style,
    styled,
)
from scenarios.studies.analysis.statistics import (
    BITS,
    F1,
    PRD,
    PRD_WITH_MEAN,
    TRAINED_ON,
    Row,
    frontier,
    grouped,
    having,
    life_key,
    summarize,
    variants_of,
)
from scenarios.studies.analysis.verdict import (
    by_condition,
    differences,
    mixes_references,
    variant_name,
    verdict_text,
)
from scenarios.studies.study import Published, Study

_CURVE_AXES = ("encoder.compression_ratio", "channel.loss_rate")
_MOST_SERIES, _MOST_CONDITIONS, _MOST_CURVE_PICTURES, _MOST_BARS = 12, 4, 3, 40

_MOST_ROWS, _MOST_NAMES, _MOST_NOTES = 2000, 50, 30


def _series(means: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    return grouped(means, lambda row: variant_name(row, keys))


def _errors(rows: Sequence[Row], key: str) -> Any:
    ends = np.array([[row.get(f"{key}.{end}") for row in rows] for end in ("low", "high")], float)
    return np.nan_to_num(np.abs(ends - np.array([row[key] for row in rows], float)))


def _numeric_axes(means: Sequence[Row], varied: Sequence[str]) -> list[str]:
    """The varied settings that can be an x axis, ratio and loss first."""
    found = []
    for key in sorted(varied, key=lambda key: key not in _CURVE_AXES):
        values = {row.get(key) for row in means} - {None}
        if len(values) > 1 and all(type(value) in (int, float) for value in values):
            found.append(key)
    return found


def _panels_of(
    means: Sequence[Row], varied: Sequence[str]
) -> tuple[dict[str, list[Row]], list[str]]:
    """One row of panels for each channel, unless they are too many."""
    conditions, choices = by_condition(means, varied)
    if len(conditions) > _MOST_CONDITIONS:
        return {"": list(means)}, list(varied)
    return conditions, choices


def _grid(conditions: dict[str, list[Row]], metrics: Sequence[str]) -> tuple[Any, Any]:
    figure, axes = panels(
        len(conditions), len(metrics), 0.7 + 2.7 * len(conditions), sharex="col", sharey="col"
    )
    for row, name in zip(axes, conditions, strict=True):
        row[0].set_title(name, loc="left")
        for own in row:
            own.tick_params(labelbottom=True)
    return figure, axes


def _frontier_picture(
    means: Sequence[Row], varied: Sequence[str], qualities: Sequence[str], life: str,
    one_reference: bool,
) -> Picture:  # fmt: skip
    conditions, choices = _panels_of(means, varied)
    along = _numeric_axes(means, choices)[:1]
    keys = [key for key in choices if key not in along]
    while len(names := list(_series(means, keys))) > _MOST_SERIES:
        keys.pop()
    figure, axes = _grid(conditions, qualities)
    for row_of_axes, variants in zip(axes, conditions.values(), strict=True):
        for own, quality in zip(row_of_axes, qualities, strict=True):
            if quality == F1 or one_reference:
                best = _points(frontier(variants, life, quality, quality == F1), life, quality)
                own.plot(*best, "--", color=GREY, linewidth=0.9, label="Frontier")
            for name, rows in _series(having(variants, quality), keys).items():
                style = series_style(names.index(name)) | {"linestyle": "none", "elinewidth": 0.7}
                errors = _errors(rows, quality), _errors(rows, life)
                own.errorbar(*_points(rows, life, quality), *errors, label=name[:48], **style)
            own.set(xlabel=label(life), ylabel=label(quality))
    legend_beside(figure, axes[0, 0])
    caption = (
        "Battery life against fidelity, with 95% intervals. The dashed line joins the variants "
        "whose means no other beats in both."
    )
    if not one_reference:
        caption += " PRD has none, since the variants' inputs differ."
    caption += "".join(f" Points of one colour differ in {key}." for key in along)
    return Picture("frontier", caption, figure)


def _points(rows: Sequence[Row], *keys: str) -> list[Any]:
    return [np.array([row[key] for row in rows], float) for key in keys]


def _curves(
    means: Sequence[Row], varied: Sequence[str], axis: str, metrics: Sequence[str]
) -> list[Picture]:
    conditions, choices = _panels_of(means, [key for key in varied if key != axis])
    names = list(_series(means, choices))
    if len(names) > _MOST_SERIES:
        return []
    figure, axes = _grid(conditions, metrics)
    for row_of_axes, variants in zip(axes, conditions.values(), strict=True):
        for own, metric in zip(row_of_axes, metrics, strict=True):
            known = sorted(having(having(variants, axis), metric), key=lambda row: row[axis])
            for name, rows in _series(known, choices).items():
                (x, y), (below, above) = _points(rows, axis, metric), _errors(rows, metric)
                style = series_style(names.index(name))
                own.plot(x, y, label=name[:48], **style)
                own.fill_between(
                    x, y - below, y + above, color=style["color"], alpha=0.15, linewidth=0
                )
            own.set(xlabel=label(axis), ylabel=label(metric))
    if len(names) > 1:
        legend_beside(figure, axes[0, 0])
    file_name = f"curves-{axis.replace('.', '-')}"
    return [Picture(file_name, f"Means and 95% intervals over {axis}.", figure)]


def bars_picture(
    rows: Sequence[Row], varied: Sequence[str], metrics: Sequence[str], caption: str
) -> Picture:
    figure, axes = panels(1, len(metrics), 0.9 + 0.27 * len(rows), sharey=True)
    for index, (own, metric) in enumerate(zip(axes[0], metrics, strict=True)):
        style = {"color": series_style(index)["color"], "error_kw": {"linewidth": 0.8}}
        own.barh(range(len(rows)), *_points(rows, metric), xerr=_errors(rows, metric), **style)
        own.set_xlabel(label(metric))
    axes[0, 0].set_yticks(range(len(rows)), [variant_name(row, varied)[:48] for row in rows])
    axes[0, 0].invert_yaxis()
    return Picture("bars", caption, figure)


def bits_picture(
    means: Sequence[Row], varied: Sequence[str], life: str, published: Sequence[Published]
) -> Picture:
    """Distortion and battery life against the bits that were spent, as codecs are compared."""
    along = _numeric_axes(means, varied)[:1]
    series = _series(having(means, BITS), [key for key in varied if key not in along])
    metrics = (PRD_WITH_MEAN, "fidelity.prd", "adult.ventricular_prd", life)
    figure, axes = panels(2, 2, 7.0, sharex=True)
    for index, (name, rows) in enumerate(list(series.items())[:_MOST_SERIES]):
        if trained_on := rows[0].get(TRAINED_ON):
            name += f", trained on {shorten(trained_on, 16, placeholder=' ...')}"
        for own, metric in zip(axes.flat, metrics, strict=True):
            known = sorted(having(rows, metric), key=lambda row: row[BITS])
            own.plot(*_points(known, BITS, metric), label=name[:48], **series_style(index))
    for index, one in enumerate(published):
        style = {"color": GREY, "marker": "x+*"[index % 3], "markersize": 7, "linestyle": ":"}
        axes[0, 0].plot(*np.transpose(one.points), label=f"{one.name[:34]}, as published", **style)
    for own, metric in zip(axes.flat, metrics, strict=True):
        own.set_ylabel("PRD without the mean (%)" if metric == "fidelity.prd" else label(metric))
        if metric == life:
            own.set_ylim(0, 1.1 * own.get_ylim()[1])
        elif not having(means, metric):
            own.set_yticks([])
            own.text(0.5, 0.5, "No such beat is marked", ha="center", transform=own.transAxes)
        elif own.get_ylim()[1] > 0:
            logarithmic(own)
    for own in axes[-1]:
        own.set_xlabel("Payload (bits a sample)")
    legend_beside(figure, axes[0, 0])
    caption = (
        "Means over the records; the table has their intervals. With the mean kept, the PRD is 100 "
        "‖y - x‖ / ‖x‖, as papers on MIT-BIH report it. Without it, the divisor is ‖x - mean‖. "
        "Battery life is modelled."
    )
    credits = dict.fromkeys(one.credit for one in published)
    return Picture("bits", " ".join([caption, *credits]), figure)


def study_pictures(
    means: Sequence[Row], varied: Sequence[str], life: str, one_reference: bool
) -> list[Picture]:
    """`means` are those of the variants with at least one finished run."""
    qualities = [key for key in (F1, PRD) if having(means, key)]
    # Where only the server's settings vary, there is nothing to trade.
    traded = [life] if len({row[life] for row in means}) > 1 else []
    curves = [
        picture
        for axis in _numeric_axes(means, varied)[:_MOST_CURVE_PICTURES]
        for picture in _curves(means, varied, axis, [*qualities, *traded])
    ]
    if not curves and len(means) <= _MOST_BARS:
        metrics = [*qualities, *traded, "timing.decode_s"]
        curves = [bars_picture(means, varied, metrics, "Means and 95% intervals.")]
    if curves and not traded:
        return curves
    return [_frontier_picture(means, varied, qualities, life, one_reference), *curves]


def _method(rows: Sequence[Row]) -> str:
    records = list(dict.fromkeys(row["record"] for row in rows))
    kind = "synthetic signal" if any(row.get("record.synthetic") for row in rows) else "record"
    listed = ", ".join(records[:_MOST_NAMES]) + ", ..." * (len(records) > _MOST_NAMES)
    draws = "Each record and seed has its own draws, which all variants share."
    if len({row.get("run_seed") for row in rows}) < len({(r["record"], r["seed"]) for r in rows}):
        draws = "A solver learns for one matrix, so all records and variants share a seed's draws."
    return (
        f"{len(rows):,} runs on {len(records)} {kind}{'s' * (len(records) > 1)}: {listed}. "
        f"{draws} Intervals are 95% "
        f"Student's t intervals over the {'means of the records' if len(records) > 1 else 'seeds'}"
        ", and n is the number of runs behind a mean."
    )


def write_study_report(
    folder: Path, study: Study, rows: Sequence[Row], notes: Sequence[str]
) -> None:
    varied, life = study.varied, life_key(rows)
    means = summarize(rows, varied)
    done, one_reference = having(means, life), not mixes_references(variants_of(rows, varied))
    with styled():
        pictures = study_pictures(done, varied, life, one_reference) if done else []
        if having(done, BITS):
            pictures.insert(0, bits_picture(done, varied, life, study.published))
    about = f"Click a heading to sort. summary.csv holds all {len(means):,}, results.csv every run."
    parts = [
        Part("Energy and fidelity", _method(rows), pictures=pictures),
        Part("Variants", about, rows=means[:_MOST_ROWS]),
    ]
    if paired := differences(rows, varied):
        about = (
            "Each variant minus the one that leads on its channel, on the same records and draws. "
            "Where an interval holds 0, the two cannot be told apart in that metric."
        )
        parts.append(Part("Paired differences", about, rows=paired[:_MOST_ROWS]))
    if notes:
        parts.insert(0, Part("Notes", notes=notes[:_MOST_NOTES]))
    keys = (*varied, "record", "seed", "error")
    if failed := [{key: row[key] for key in keys} for row in rows if row["status"] != "ok"]:
        about = "The means lack them, so their variants cannot win."
        parts.insert(0, Part(f"Failed runs: {len(failed):,}", about, rows=failed[:_MOST_ROWS]))
    write_report(folder, study.title, verdict_text(rows, varied), parts, study.to_toml())
