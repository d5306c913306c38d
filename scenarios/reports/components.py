"""FastICA of the original beside FastICA of the recovered signal."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from scenarios.recordings.preparation.times import Clock
from scenarios.reports.pictures import BLUE, GREY, Picture, panels, time_axis
from server.arrays import Array
from server.ecg.ica import independent_components

_MOST_SHOWN = 8


def paired_components(original: Array, recovered: Array) -> tuple[Array, Array, Array]:
    """Both sets of components, (samples, pairs), matched one to one, and their correlations."""
    left, right = (independent_components(x) if x.shape[1] else x for x in (original, recovered))
    correlation = left.T @ right / len(left)
    rows, columns = linear_sum_assignment(-np.abs(correlation))
    matched = correlation[rows, columns]
    return left[:, rows], right[:, columns] * np.sign(matched), np.abs(matched)


def components_picture(
    left: Array,
    right: Array,
    correlation: Array,
    time_s: Array,
    caption: str,
    clock: Clock | None = None,
) -> Picture:
    """`time_s` belongs to the first samples, which are the ones drawn."""
    count = min(len(correlation), _MOST_SHOWN)
    figure, axes = panels(count, 2, 0.9 + 0.75 * count, sharex=True, sharey="row")
    for index, row in enumerate(axes):
        row[0].plot(time_s, left[: len(time_s), index], color=GREY, linewidth=0.7)
        row[1].plot(time_s, right[: len(time_s), index], color=BLUE, linewidth=0.7)
        row[0].set(ylabel=f"IC {index + 1}", yticks=[])
        row[1].yaxis.set_label_position("right")
        row[1].set_ylabel(f"r = {correlation[index]:.2f}")
    for column, title in enumerate(("Original", "Recovered")):
        axes[0, column].set_title(title)
        time_axis(axes[-1, column], clock or Clock(), time_s[0], time_s[-1], most_ticks=6)
    return Picture("ica", caption, figure)
