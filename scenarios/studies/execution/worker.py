"""One run of a study, in whatever process it is sent to. A failure is an outcome, too."""

import hashlib
import os
import pickle
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from channel.clock import SECOND
from scenarios.errors import explanation
from scenarios.metrics.catalogue import combined, scalars
from scenarios.one_thread import one_thread
from scenarios.recordings.preparation.acquire import Signal
from scenarios.results.result import Result
from scenarios.running import finish, run_on
from scenarios.scoring.score import uncompressed_waveform
from scenarios.settings.keys import flattened
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building.parts import window_ns
from scenarios.simulation.building.training import remembering
from scenarios.simulation.network import Network, load_signals, simulate_network
from scenarios.spool import Spool
from scenarios.studies.analysis.statistics import REFERENCE
from scenarios.studies.analysis.verdict import SEPARATOR
from scenarios.studies.plan import Run, digest
from scenarios.versions import versions
from sensor_node.packet.frame import DamagedPacketError, Packet

Outcome = dict[str, Any]
Shared = Network | list[Signal]
"""What runs that differ only at the server have in common: in a closed loop, just the signals."""
Product = TypeVar("Product")


@dataclass(frozen=True)
class DiskCache:
    """Where runs leave work for other runs, in any process. Without a folder, nothing is kept.

    Unlike joblib's `Memory`, it makes a process wait for what another is working on.
    """

    folder: Path | None = None

    def fetch(self, name: str, make: Callable[[], Product]) -> Product:
        if self.folder is None:
            return make()
        self.folder.mkdir(exist_ok=True)
        path = self.folder / name
        with FileLock(path.with_suffix(".lock")):
            if path.exists():
                return pickle.loads(path.read_bytes())
            product = make()
            path.with_suffix(".part").write_bytes(pickle.dumps(product))
            path.with_suffix(".part").replace(path)
        return product


_NO_CACHE = DiskCache()


def failure(reason: str | BaseException) -> Outcome:
    text = reason if isinstance(reason, str) else explanation(reason)
    return {"status": "failed", "error": text, **flattened(versions(), "versions.")}


def _success(whole: dict[str, Any], nodes: list[dict[str, Any]], notes: list[str]) -> Outcome:
    metrics = scalars(whole)
    for number, node in enumerate(nodes, 1):
        metrics |= scalars({f"node{number}": node})
    return {"status": "ok", "error": None, **metrics, "notes": SEPARATOR.join(notes)}


def network_or_failure(
    settings: dict[str, Any], of_signal: DiskCache = _NO_CACHE
) -> Shared | Outcome:
    try:
        scenario = Scenario(**settings)
        with one_thread():
            signals = of_signal.fetch("signals", lambda: load_signals(scenario))
            return signals if scenario.closes_loop else simulate_network(scenario, signals)
    except Exception as error:
        return failure(error)


def _uncompressed(node: Scenario, index: int, signal: Signal, of_signal: DiskCache) -> Spool:
    """What extraction makes of the ADC's input is the same behind every encoder and link."""
    extraction = node.server.model_dump(include={"extraction", "context_s", "update_s"})
    name = digest([index, extraction, node.encoder.window])
    return of_signal.fetch(name, lambda: uncompressed_waveform(node, signal))


def _reference_digest(signals: Sequence[Signal], result: Result) -> str:
    """Of the samples that fidelity is measured against: those of each lead while it is on."""
    total = hashlib.sha256()
    for signal, node in zip(signals, result.get("nodes", [result]), strict=True):
        for chunk in signal.samples.chunks():
            total.update(chunk.astype("float32").tobytes())  # Machines differ in the last bits.
        for period in node.control.periods:
            if len(period.leads) < signal.samples.leads:
                total.update(repr((period.start_s, period.end_s, period.leads)).encode())
    return total.hexdigest()[:16]


def _whole_outcome(scenario: Scenario, shared: Shared, of_signal: DiskCache) -> Outcome:
    signals = (
        [sent.truth for sent in shared.transmissions] if isinstance(shared, Network) else shared
    )

    def uncompressed(index: int) -> Spool:
        return _uncompressed(scenario.per_node()[index], index, signals[index], of_signal)

    if isinstance(shared, Network):
        result = finish(scenario, shared, uncompressed=uncompressed)
    else:
        result = run_on(scenario, signals, uncompressed=uncompressed)
    outcome = _success(result, result.get("nodes", []), result["notes"])
    return outcome | {REFERENCE: _reference_digest(signals, result)}


def _delivery_digest(scenario: Scenario, network: Network) -> str:
    """Equal for two networks only if one server would decode the same values from both.

    Before its window's deadline, it does not matter when or how often a packet arrives.
    """
    total = 0
    for node, (own, sent) in enumerate(
        zip(scenario.per_node(), network.transmissions, strict=True)
    ):
        length_ns = window_ns(own)
        first_due_ns = sent.agreement.start_ns + length_ns + round(own.server.deadline_s * SECOND)
        previous = b""
        for time_ns, data in sent.arrivals:
            try:
                overdue_ns = time_ns - first_due_ns - Packet.from_bytes(data).window * length_ns
            except DamagedPacketError:
                continue
            if data != previous:
                label = f"{node} {max(overdue_ns, -1)} ".encode()
                total += int.from_bytes(hashlib.sha256(label + data).digest()[:16])
            previous = data
    return f"{total:x}"


def _sender_outcome(scenario: Scenario, network: Network) -> Outcome:
    nodes = [sent.metrics for sent in network.transmissions]
    notes = [note for sent in network.transmissions for note in sent.notes]
    each = [asdict(node) for node in nodes] if len(nodes) > 1 else []
    outcome = _success(asdict(combined(nodes)), each, notes)
    return outcome | {"delivery": _delivery_digest(scenario, network)}


def outcome_of(
    settings: dict[str, Any],
    network: Shared | Outcome,
    sender_only: bool = False,
    of_signal: DiskCache = _NO_CACHE,
) -> Outcome:
    if isinstance(network, dict):
        return network
    try:
        scenario = Scenario(**settings)
        if sender_only and isinstance(network, Network):
            return _sender_outcome(scenario, network)
        return _whole_outcome(scenario, network, of_signal)
    except (Exception, SystemExit) as error:
        return failure(error)


@remembering()
def run_together(
    runs: Sequence[tuple[Run, DiskCache, DiskCache]], cwd: Path
) -> list[tuple[str, Outcome]]:
    """Runs that need the same fit stay in one process, since no solver is saved or sent.

    Each comes with the caches of the runs that have the same signal, and the same network.
    """
    outcomes = []
    for run, of_signal, of_network in runs:
        os.chdir(cwd)  # Workers outlive a study, and a solver's options can hold relative paths.
        network = of_network.fetch("network", partial(network_or_failure, run.settings, of_signal))
        outcomes.append((run.key, outcome_of(run.settings, network, run.sender_only, of_signal)))
    return outcomes
