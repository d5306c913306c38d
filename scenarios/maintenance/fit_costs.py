"""Fits each core's costs to counts in its emulator. `make firmware-costs` runs this.

The fit sees only synthetic signals. It is then tried on other designs, and on any recordings that
are named: `python -m scenarios.maintenance.fit_costs [--no-fit] [RECORD ...]`.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import typer
from numpy.typing import NDArray

from scenarios.firmware.design import Design
from scenarios.firmware.emulation.device import TARGETS, Count, Device, count, emulated, simulate
from scenarios.firmware.emulation.toolchain import TooLargeError, require_tools
from scenarios.firmware.export import sources_of
from scenarios.maintenance.random_designs import (
    FITTED_QUANTISER,
    KINDS,
    NARROWEST,
    UNEVEN,
    WIDEST,
    RandomDesign,
    random_decimator,
    random_design,
)
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals
from sensor_node.energy.costs import (
    CORES,
    buffer_bytes,
    interrupt_steps,
    load_core,
    parts_of,
    table_bytes,
)
from sensor_node.packet.codec import Codec, Operations

FITTED_KINDS: tuple[str, ...] = (
    40 * KINDS + 24 * (WIDEST,) + 40 * ("cs",) + 40 * (NARROWEST,) + 60 * (UNEVEN,)
)
FITTED_KINDS += 30 * (FITTED_QUANTISER,)
HELD_OUT_KINDS = 10 * KINDS + 10 * (UNEVEN,)
_FITTED_DECIMATORS = 16
_FITTED_PART = "[cycles_per_step]"
"""From this line on, a core's profile is written here."""


@dataclass(frozen=True)
class CountedDesign:
    drawn: RandomDesign
    work: Operations
    counts: dict[str, Count]
    """By target, for those that could run it."""


def measure(drawn: RandomDesign) -> CountedDesign:
    sources, counts = sources_of(drawn.design), {}
    expected, work = simulate(drawn.design, drawn.events)
    for target in TARGETS:
        with suppress(TooLargeError):
            counts[target] = count(drawn.design, sources, target, drawn.events)
            if counts[target].packets != expected:
                raise RuntimeError(f"the packets differ on the {target}: {drawn.label}")
    return CountedDesign(drawn, work, counts)


def random_designs(
    signals: Sequence[NDArray[Any]], kinds: Sequence[str], seed: int
) -> list[RandomDesign]:
    rng = np.random.default_rng(seed)
    return [random_design(rng, kind, signals[int(rng.integers(len(signals)))]) for kind in kinds]


def synthetic_signals(seeds: Sequence[int]) -> list[NDArray[Any]]:
    """From clean and oversampled to noisy, since Rice codes cost more for rougher signals."""
    signals = []
    for seed in seeds:
        rate_hz = (250, 500, 1000)[seed % 3]
        scenario = Scenario(
            seed=seed, synthetic={"duration_s": 12}, node={"sample_rate_hz": rate_hz}
        )
        x = load_signals(scenario)[0].read()
        noise = np.random.default_rng(seed).normal(size=x.shape) * x.std(axis=0)
        signals.append(x + (0, 0, 0.05, 0.3)[seed % 4] * noise)
    return signals


def fit_costs(
    amounts: Sequence[Mapping[str, float]], totals: Sequence[float], scales: Sequence[float]
) -> dict[str, float]:
    """The costs c >= 0 that minimise the sum of ((amounts . c - total) / scale)^2."""
    from scipy.optimize import nnls

    names = sorted({name for row in amounts for name in row})
    matrix = np.array([[row.get(name, 0) for name in names] for row in amounts]) / np.c_[scales]
    norms = np.linalg.norm(matrix, axis=0)
    if unseen := [name for name, norm in zip(names, norms, strict=True) if norm == 0]:
        raise RuntimeError(f"no design took the steps {unseen}")
    costs = nnls(matrix / norms, np.divide(totals, scales), maxiter=10_000)[0] / norms
    return dict(zip(names, costs.tolist(), strict=True))


def count_interrupts(codec: Codec, target: str) -> list[int]:
    """The cycles that each sample of one window takes."""
    design, stream, totals = Design(codec), codec.stream, [0]
    with emulated(design, sources_of(design), target) as emulator:
        device = Device(design, emulator)
        for _ in range(stream.window):
            device.add_samples(np.ones((1, stream.leads), np.int64))
            totals.append(emulator.cycles())
    return [after - before for before, after in pairwise(totals)]


def fit_interrupts(target: str) -> dict[str, float]:
    """Errors count against each design's longest interrupt, which is what must be right."""
    rng = np.random.default_rng(0)
    amounts: list[dict[str, float]] = []
    cycles: list[int] = []
    scales: list[int] = []
    for _ in range(_FITTED_DECIMATORS):
        codec = random_decimator(rng)
        steps, counted = interrupt_steps(codec), count_interrupts(codec, target)
        amounts += [dict(zip(steps, row, strict=True)) for row in zip(*steps.values(), strict=True)]
        cycles += counted
        scales += len(counted) * [max(counted)]
    return fit_costs(amounts, cycles, scales)


def write_core(target: str, measurements: Sequence[CountedDesign]) -> None:
    ran = [one for one in measurements if target in one.counts]
    cycles = [one.counts[target].cycles for one in ran]
    ram = [one.counts[target].ram_bytes for one in ran]
    buffers = [buffer_bytes(one.drawn.design.codec) for one in ran]
    flash = [one.counts[target].flash_bytes for one in ran]
    constants = [table_bytes(one.drawn.design.codecs) for one in ran]
    parts = [dict.fromkeys(parts_of(one.work), 1) for one in ran]
    tables = {
        _FITTED_PART: fit_costs([one.work.steps for one in ran], cycles, cycles),
        "[fixed_bytes]": fit_costs(parts, np.subtract(ram, buffers).tolist(), ram),
        "[code_bytes]": fit_costs(parts, np.subtract(flash, constants).tolist(), flash),
        "[interrupt_cycles_per_step]": fit_interrupts(target),
    }
    path = CORES / f"{target}.toml"
    texts = [
        "\n".join([title, *(f"{json.dumps(name)} = {cost:.2f}" for name, cost in costs.items())])
        for title, costs in tables.items()
    ]
    head = path.read_text(encoding="utf-8").partition(_FITTED_PART)[0]
    path.write_text(head + "\n\n".join(texts) + "\n", encoding="utf-8")
    load_core.cache_clear()


def errors(measurement: CountedDesign, target: str) -> tuple[float, float]:
    """The simulator's cycles and RAM, as shares above the counted ones."""
    core, counted, work = load_core(target), measurement.counts[target], measurement.work
    ram_bytes = core.ram_bytes(measurement.drawn.design.codec, work)
    return core.cycles(work) / counted.cycles - 1, ram_bytes / counted.ram_bytes - 1


def report(title: str, measurements: Sequence[CountedDesign]) -> None:
    for target in TARGETS:
        ran = [one for one in measurements if target in one.counts]
        sizes = np.abs([errors(one, target) for one in ran]).T
        for metric, size in zip(("cycles", "RAM"), sizes, strict=True):
            print(
                f"{title}, {len(ran)} designs, {target}, {metric}: median error "
                f"{np.median(size):.1%}, worst {size.max():.1%} ({ran[size.argmax()].drawn.label})"
            )


def main(
    records: Annotated[list[str] | None, typer.Argument()] = None,
    fit: bool = True,
    seed: Annotated[int, typer.Option(min=1, help="Of the designs that are held out.")] = 2,
) -> None:
    require_tools()
    if fit:
        fitted = [
            measure(one) for one in random_designs(synthetic_signals(range(12)), FITTED_KINDS, 0)
        ]
        for target in TARGETS:
            write_core(target, fitted)
        report("Fitted", fitted)
    signals = [load_signals(Scenario(record={"path": path}))[0].read() for path in records or []]
    held_out = random_designs(signals or synthetic_signals(range(12, 18)), HELD_OUT_KINDS, seed)
    report("Held out", [measure(one) for one in held_out])


if __name__ == "__main__":
    typer.run(main)
