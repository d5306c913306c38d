"""Which columns hold no lead, judged by their values. In doubt, a column stays a lead.

Each test asks for something that an ECG lead does not show, however clipped or coarse it is.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from scenarios.recordings.columns import value_patterns as patterns
from scenarios.recordings.columns.names import is_pin_name, names_other_signal
from scenarios.recordings.columns.table import AS_SPARSE, Column, Table
from scenarios.recordings.columns.value_patterns import STRIDES, block_means, known
from scenarios.recordings.source import Source, voltage_unit
from server.arrays import Array

_PROBES, _PROBE_ROWS = 8, 2048
_FEWEST_LEVELS = 9  # Of a column that is plainly a signal.
_FEWEST_HELD_ROWS = 50  # A QRS complex passes through each of its levels faster.
_PIN_VOLTS = (3.3, 5.0)
_GRAVITY = (1.0, 9.81, 1000.0, *2.0 ** np.arange(6, 15))  # In g, m/s², mg and a chip's counts.


def non_leads(table: Table, judged: Iterable[int]) -> dict[int, str]:
    """The reason for each of these columns that is no lead."""
    head, columns = table.head(), {c: table.columns[c] for c in judged}
    reasons = {c: "as a counter" for c in columns if patterns.counts(columns[c], head[:, c])}
    doubtful = [c for c in columns if c not in reasons and not columns[c].is_named_lead]
    if not doubtful:
        return reasons
    # A lead may come to life late, so the rest of the file has a say too.
    stops = np.linspace(len(head), table.rows, _PROBES + 1).astype(int).tolist()
    probes = [table.read(max(a, b - _PROBE_ROWS), b) for a, b in pairwise(stops) if b > a]
    values = np.vstack([head, *probes])
    filled = {c: len(known(values[:, c])) for c in columns}
    reasons |= {c: AS_SPARSE for c in doubtful if 0 < filled[c] < 0.1 * max(filled.values())}
    levels = {c: np.unique(known(values[:, c])) for c in columns if c not in reasons}
    signals = [c for c in levels if not names_other_signal(columns[c].name)]
    lively = [c for c in signals if len(levels[c]) >= _FEWEST_LEVELS]

    unnamed = {c: levels[c] for c in doubtful if c in levels}
    reasons |= _motion_sensors(columns, values, unnamed, lively)
    leads = [columns[c] for c in signals if c not in reasons and (c in lively or c not in doubtful)]
    rest = [c for c in doubtful if c not in reasons]
    pins = {c for c in rest if leads and _switches(known(values[:, c]), levels[c])}
    pins |= {c for c in rest if is_pin_name(columns[c].name) and set(levels[c]) <= {0, 1}}
    still = {c: float(levels[c][0]) for c in rest if leads and len(levels[c]) == 1}
    for c in _constants(columns, still, leads, pins):
        reasons[c] = "as a digital pin" if still[c] in (0, 1) else "as a constant"
    return reasons | dict.fromkeys(pins, "as a digital pin")


def _switches(values: Array, levels: Array) -> bool:
    """Whether a column goes between low and high, or holds a few codes of states or events."""
    if len(levels) == 2 and levels[0] == 0 and levels[1] in _PIN_VOLTS:
        return True
    if not 2 <= len(levels) < _FEWEST_LEVELS or np.any(levels % 1):
        return False
    switches = np.flatnonzero(np.diff(values))
    if len(switches) > 1 and np.diff(switches).min() >= _FEWEST_HELD_ROWS:
        return True
    returns_to_zero = np.all(values[switches] * values[switches + 1] == 0)
    return bool(levels[0] == 0 and (returns_to_zero or np.mean(values == 0) > 0.99))


def _family(name: str) -> str:
    """What `ch1` and `ch2`, or `a` and `b`, have in common."""
    return re.sub(r"\d+|(?<![a-z])[a-z]$", "", name.lower()).strip(" _")


def _constants(
    columns: Mapping[int, Column], still: Mapping[int, float], leads: list[Column], pins: set[int]
) -> set[int]:
    """A constant has the values of a flat lead, so its name, spelling or neighbours must tell."""
    families = {_family(lead.name) for lead in leads if lead.name}
    leads_have_decimals = all(lead.has_decimals for lead in leads)
    leads_are_named = all(lead.is_named_lead for lead in leads)
    alone = {c: level for c, level in still.items() if _family(columns[c].name) not in families}
    found = {c for c in alone if columns[c].name and (leads_are_named or alone[c] not in (0, 1))}
    if leads_have_decimals:
        return found | {
            c for c in alone if alone[c] in range(2, 256) or not columns[c].has_decimals
        }
    # Pins lie side by side, and seldom all at one level.
    bits = {c for c in alone if alone[c] in (0, 1)}
    found |= {c for c in bits if 1 - alone[c] in (still.get(c - 1), still.get(c + 1))}
    while beside_pins := {c for c in bits - found if {c - 1, c + 1} & (found | pins)}:
        found |= beside_pins
    return found


def _motion_sensors(
    columns: Mapping[int, Column], values: Array, levels: Mapping[int, Array], lively: list[int]
) -> dict[int, str]:
    """An accelerometer among the columns in `levels`, and what a board writes after it."""
    analog = {c for c in levels if not set(levels[c]) <= {0, 1}}
    triples = [[c, c + 1, c + 2] for c in sorted(analog) if {c + 1, c + 2} <= analog]
    fitting = [
        own for own in triples if _is_gravity(values[:, own]) and _lacks_beats(values, own, lively)
    ]
    if not fitting:
        return {}
    # Where triples overlap, the one whose axes are most alike is right.
    axes = min(fitting, key=lambda own: np.ptp([np.ptp(levels[c]) for c in own]))
    leads = [c for c in lively if c < axes[0] or (c > axes[-1] and _has_beats(values[:, c]))]
    reasons = dict.fromkeys(axes, "as an accelerometer")
    for c in (c for c in levels if c > axes[-1] and leads):
        is_idle = not columns[c].name and leads[0] < axes[0]
        if _lacks_beats(values, [c], leads) if c in lively else is_idle:
            reasons[c] = "as a sensor or status after the accelerometer"
    return reasons


def _filled(axes: Array) -> Array:
    """A sensor that is slower than the ECG leaves the rows between its own zero or empty."""
    return np.isfinite(axes).all(axis=1) & np.any(axes != 0, axis=1)


def _is_gravity(axes: Array) -> bool:
    lengths = np.linalg.norm(axes[_filled(axes)], axis=1)
    if len(lengths) < 10:
        return False
    low, middle, high = np.percentile(lengths, (10, 50, 90))
    return any(abs(middle / g - 1) < 0.08 and high - low < 0.8 * g for g in _GRAVITY)


def _lacks_beats(values: Array, own: Sequence[int], lively: Sequence[int]) -> bool:
    """Whether these columns have no beats, neither their own nor in common with another."""
    rows = np.nan_to_num(values[_filled(values[:, own])])
    leads = [c for c in lively if c not in own]
    if not leads or any(_has_beats(rows[:, c]) for c in own):
        return False
    return not any(_share_beats(rows[:, c], rows[:, lead]) for c in own for lead in leads)


def _has_beats(values: Array) -> bool:
    means = (block_means(known(values), size) for size in STRIDES)
    changes = (own[2:] - own[:-2] for own in means)
    return any(patterns.is_spiky(own[own != 0]) for own in changes)


def _share_beats(a: Array, b: Array) -> bool:
    for size in STRIDES:
        of_a, of_b = np.diff(block_means(a, size)), np.diff(block_means(b, size))
        by_chance = 4 / np.sqrt(max(len(of_a), 1))
        if len(of_a) > 16 and abs(patterns.correlation(of_a, of_b)) > max(0.3, by_chance):
            return True
    return False


def with_non_leads_marked(source: Source) -> Source:
    """For formats that describe each channel: only those without a voltage unit are judged."""
    channels = list(source.channels)
    doubtful = {
        i
        for i, channel in enumerate(channels)
        if channel.samples
        and not (voltage_unit(channel.unit or "") or names_other_signal(channel.name))
    }
    for rate_hz in {channels[i].rate_hz for i in doubtful}:
        group = [i for i, channel in enumerate(channels) if channel.rate_hz == rate_hz]
        columns = [Column(channels[i].name, channels[i].unit) for i in group]
        table = Table(source.name, columns, channels[group[0]].samples, partial(source.read, group))
        for c, reason in non_leads(table, range(len(group))).items():
            if group[c] in doubtful:
                channels[group[c]] = replace(channels[group[c]], left_out=reason)
    return replace(source, channels=channels)
