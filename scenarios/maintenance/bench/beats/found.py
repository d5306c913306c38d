"""How well the beats of a fetus are found."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from scenarios.errors import InputError
from scenarios.maintenance.bench.beats.grafting import RHYTHMS, beat_times_s, grafted
from scenarios.maintenance.bench.beats.runs import Row, Runs, ideal, named, signal_of
from scenarios.recordings.formats.arrays import Recording
from scenarios.results.result import Result
from scenarios.scoring.beats import EDGE_S, beat_scores, matches

_STRONG_FETUSES = ("a15", "a43", "a59")
_LOSSY = {"channel.model": "bernoulli", "channel.loss_rate": 0.1, "channel.max_retries": 0}
_FAINT_UV, _FAINT_BPM, _FAINT_RATIOS = (4, 6, 8), (50, 70, 100, 140, 180, 220, 260), (70, 75, 80)
_CONFIDENCE_BANDS = ((0.0, 0.7), (0.7, 0.9), (0.9, 0.99), (0.9, np.inf))


def rhythms(runs: Runs) -> Iterator[Row]:
    hosts = [signal_of(runs.data / "set-a" / name) for name in _STRONG_FETUSES]
    for rhythm in RHYTHMS:
        records, rng = [], np.random.default_rng(0)
        for host in hosts:
            if host.fetal_beats_s is None:
                raise InputError(f"--data: {host.name} has no marks; add its .fqrs file")
            beats_s = beat_times_s(rhythm, host.duration_s, rng)
            x = grafted(host.read(), host.fetal_beats_s, beats_s, host.rate_hz)
            records.append(Recording(x, host.rate_hz, "uV", beats_s))
        for ratio in (None, 50):
            case = f"{rhythm}, {named(ratio)}"
            results = runs.on_records(case, ideal(ratio), records)
            yield Row.mean(case, "F1", [result.fetal.f1 for result in results])


def live(runs: Runs) -> Iterator[Row]:
    scenarios = {
        "raw": ideal(None, live=True),
        "50%": ideal(50, live=True),
        "50%, 10% lost": ideal(50, live=True).with_settings(_LOSSY),
    }
    for name, scenario in scenarios.items():
        for folder in ("set-a", "labour"):
            case = f"live, {folder}, {name}"
            results = list(runs.on_records(case, scenario, runs.records(folder)))
            yield Row.mean(case, "F1", [result.fetal.f1 for result in results])
            for key in ("max_s", "warm_up_s"):
                longest_s = max(result.latency[key] for result in results)
                yield Row(case, f"longest latency.{key}", longest_s, len(results))
            if folder == "labour":
                yield _stv_error(case, results)


def ratios(runs: Runs) -> Iterator[Row]:
    for ratio in (75, 80):
        case = f"set-a, {ratio}%"
        results = list(runs.on_records(case, ideal(ratio), runs.records("set-a")))
        yield Row.mean(case, "F1", [result.fetal.f1 for result in results])
    yield from _calibration(case, results)


def weak(runs: Runs) -> Iterator[Row]:
    """Set B has no marks: the beats of the raw signal are its model-labelled reference."""
    records = runs.records("set-b")
    references = [r.fetal_beats_s() for r in runs.on_records("set-b, raw", ideal(None), records)]
    for is_live in (False, True):
        case = f"set-b, {named(75, is_live)}"
        results = runs.on_records(case, ideal(75, is_live), records)
        scores = [
            beat_scores(reference, result.fetal_beats_s(), result.record.duration_s)["f1"]
            for reference, result in zip(references, results, strict=True)
        ]
        yield Row.mean(case, "F1 against raw", [f1 for f1 in scores if f1 is not None])


def faint(runs: Runs) -> Iterator[Row]:
    """A grid of synthetic fetuses, each with a seed of its own."""
    grid = list(product(_FAINT_UV, _FAINT_BPM, _FAINT_RATIOS))
    scenarios = [
        ideal(ratio).with_settings(
            {"synthetic.fetal_uv": size_uv, "synthetic.fetal_bpm": rate_bpm, "seed": seed}
        )
        for seed, (size_uv, rate_bpm, ratio) in enumerate(grid)
    ]
    case = "faint, synthetic"
    shown = [result.fetal.heart_rate_bpm for result in runs.of_scenarios(case, scenarios)]
    errors = np.abs(np.array(shown, float) / [rate_bpm for _, rate_bpm, _ in grid] - 1)
    counts = {"right": errors <= 0.1, "unknown": np.isnan(errors), "over 10% off": errors > 0.1}
    for name, chosen in counts.items():
        yield Row(case, f"runs whose rate is {name}", int(chosen.sum()), len(grid))


def variation(runs: Runs) -> Iterator[Row]:
    case = "labour, 50%"
    yield _stv_error(case, list(runs.on_records(case, ideal(50), runs.records("labour"))))


def _stv_error(case: str, results: Sequence[Result]) -> Row:
    errors_ms = [result.fetal.stv_error_ms for result in results]
    largest_ms = None if None in errors_ms else max(abs(error_ms) for error_ms in errors_ms)
    return Row(case, "largest STV error (ms)", largest_ms, len(results))


def _calibration(case: str, results: Sequence[Result]) -> Iterator[Row]:
    confidence, right = np.zeros(0), np.zeros(0, bool)
    for result in results:
        beats_s, marks_s = result.fetal_beats_s(), result.traces().marks_s
        assert marks_s is not None
        scored = (beats_s >= EDGE_S) & (beats_s <= result.record.duration_s - EDGE_S)
        matched = np.isin(np.arange(len(beats_s)), matches(marks_s, beats_s)[:, 1])
        confidence = np.append(confidence, result.fetal_beat_confidence()[scored])
        right = np.append(right, matched[scored])
    for low, high in _CONFIDENCE_BANDS:
        inside = right[(confidence >= low) & (confidence < high)]
        figure = f"share right of {len(inside)} beats with a confidence of {low} to {min(high, 1)}"
        yield Row(case, figure, float(inside.mean()) if len(inside) else None, len(results))
