"""How many beats are reported where there is no fetus."""

import tempfile
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np

from scenarios.maintenance.bench.beats.runs import Row, Runs, ideal, named, signal_of
from scenarios.recordings.formats.arrays import Recording
from scenarios.results.result import Result
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals
from scenarios.synthetic.noise import Tremor
from sensor_node.encoders import ENCODERS

_NOISE_HZ = 360
_WINDOWS = (64, 100, 128, 256, 512, 1024)
_TREMORS_HZ, _TREMOR_UV = (4, 5, 6, 8, 10, 12), 50
_LIVE_S = 600  # Of each record, since a live search for what is not there is slow.
_GAP_S, _STOP_S = (20, 40), 35
_MODES = list(product((None, 75), (False, True)))


def _beats(case: str, results: Iterable[Result]) -> Row:
    counts = [result.fetal.beats for result in results]
    return Row(case, "beats", sum(counts), len(counts))


def link(runs: Runs) -> Iterator[Row]:
    """A synthetic mother with mains hum, for every encoder and windows of all lengths."""
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "every-second-frame.csv")
        trace.write_text("lost\n0\n1\n", encoding="utf-8")
        channels = {
            "no loss": {"model": "ideal"},
            "every second frame lost": {"model": "trace", "trace": str(trace), "max_retries": 0},
        }
        for (name, channel), kind in product(channels.items(), ENCODERS):
            scenarios = [
                Scenario(
                    synthetic={"fetal_uv": 0, "mains_uv": 15},
                    encoder={"kind": kind, "window": window},
                    channel=channel,
                )
                for window in _WINDOWS
            ]
            case = f"no fetus, {kind}, {name}"
            yield _beats(case, runs.of_scenarios(case, scenarios))


def gaps(runs: Runs) -> Iterator[Row]:
    records = []
    for path in runs.records("set-a")[:8]:
        signal = signal_of(path)
        x = signal.read()
        x[slice(*(round(time_s * signal.rate_hz) for time_s in _GAP_S))] = np.nan
        records.append(Recording(x, signal.rate_hz, "uV", signal.fetal_beats_s))
    for mode in _MODES:
        case = f"set-a with a gap, {named(*mode)}"
        found = [result.fetal for result in runs.on_records(case, ideal(*mode), records)]
        yield Row(case, "beats in the gap", sum(one.beats_in_gaps for one in found), len(found))
        yield Row.mean(case, "F1", [one.f1 for one in found])


def stops(runs: Runs) -> Iterator[Row]:
    """Synthetic hearts that stop, from a faint one to a clear one."""
    records = []
    for seed, size_uv in enumerate((4, 6, 8, 15)):
        alive, still = (
            load_signals(Scenario(seed=seed, synthetic={"fetal_uv": uv}))[0] for uv in (size_uv, 0)
        )
        cut = round(_STOP_S * alive.rate_hz)
        records.append(Recording(np.vstack([alive.read(0, cut), still.read(cut)]), alive.rate_hz))
    for mode in _MODES:
        case = f"a heart that stops, {named(*mode)}"
        results = runs.on_records(case, ideal(*mode), records)
        late = sum(int(np.sum(result.fetal_beats_s() > _STOP_S)) for result in results)
        yield Row(case, "beats after it", late, len(records))


def silence(runs: Runs) -> Iterator[Row]:
    """Half an hour each of recorded muscle noise and electrode motion, with no heart at all."""
    records = [runs.data / "noise" / f"{name}.mat" for name in ("MA", "EM")]
    for mode in _MODES:
        case = f"noise alone, {named(*mode)}"
        scenario = ideal(*mode).with_settings({"record.sample_rate_hz": _NOISE_HZ})
        yield _beats(case, runs.on_records(case, scenario, records))


def motion(runs: Runs) -> Iterator[Row]:
    """Recorded electrode motion beside a synthetic mother."""
    noise = {"noise_file": str(runs.data / "noise" / "EM.mat"), "noise_file_hz": _NOISE_HZ}
    settings = {f"synthetic.{key}": value for key, value in (noise | {"fetal_uv": 0}).items()}
    for is_live in (False, True):
        case, scenario = f"motion, {named(None, is_live)}", ideal(None, is_live)
        seeded = [scenario.with_settings(settings | {"seed": seed}) for seed in range(30)]
        yield _beats(case, runs.of_scenarios(case, seeded))


def adults(runs: Runs) -> Iterator[Row]:
    for folder in ("mitdb-training", "mitdb-test"):
        paths = runs.records(folder)
        shaken = [_with_tremor(path, seed) for seed, path in enumerate(paths)]
        yield _minutes_with_a_beat(runs, folder, ideal(None), paths)
        yield _minutes_with_a_beat(runs, f"{folder}, with a tremor", ideal(None), shaken)
        live = ideal(None, live=True).with_settings({"record.duration_s": _LIVE_S})
        yield _minutes_with_a_beat(runs, f"{folder}, live", live, paths)


def _with_tremor(path: str, seed: int) -> Recording:
    signal, tremor_hz = signal_of(path), _TREMORS_HZ[seed % len(_TREMORS_HZ)]
    x = signal.read()
    tremor = Tremor(np.random.default_rng(seed), _TREMOR_UV, tremor_hz, x.shape[1], signal.rate_hz)
    return Recording(x + tremor.read(0, len(x)), signal.rate_hz, "uV")


def _minutes_with_a_beat(
    runs: Runs, case: str, scenario: Scenario, records: list[str] | list[Recording]
) -> Row:
    with_a_beat = minutes = 0
    for result in runs.on_records(case, scenario, records):
        with_a_beat += len(np.unique(result.fetal_beats_s() // 60))
        minutes += round(result.record.duration_s / 60)
    return Row(case, f"minutes of {minutes} with a fetal beat", with_a_beat, len(records))
