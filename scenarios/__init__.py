"""What a user touches: settings, recordings, runs, studies, reports and the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios import events as events
    from scenarios.errors import InputError as InputError
    from scenarios.receiving.outcome import StreamState as StreamState
    from scenarios.receiving.receiver import Receiver as Receiver
    from scenarios.recordings.formats.arrays import Recording as Recording
    from scenarios.recordings.preparation.acquire import Signal as Signal
    from scenarios.results.result import Result as Result
    from scenarios.running import run as run
    from scenarios.running import stream as stream
    from scenarios.scoring.traces import Samples as Samples
    from scenarios.scoring.traces import Traces as Traces
    from scenarios.settings.descriptions import Setting as Setting
    from scenarios.settings.descriptions import describe_settings as describe_settings
    from scenarios.settings.scenario import Scenario as Scenario
    from scenarios.spool import Spool as Spool
    from scenarios.studies.design.find_design import DesignResult as DesignResult
    from scenarios.studies.design.find_design import design as design
    from scenarios.studies.sweep import load_sweep as load_sweep
    from scenarios.studies.sweep import scenario_of_row as scenario_of_row
    from scenarios.studies.sweep import sweep as sweep

# Imported on use, or the command line would load all of them before it could show its help.
_HOMES = {
    "DesignResult": "studies.design.find_design",
    "InputError": "errors",
    "Receiver": "receiving.receiver",
    "Recording": "recordings.formats.arrays",
    "Result": "results.result",
    "Samples": "scoring.traces",
    "Scenario": "settings.scenario",
    "Setting": "settings.descriptions",
    "Signal": "recordings.preparation.acquire",
    "Spool": "spool",
    "StreamState": "receiving.outcome",
    "Traces": "scoring.traces",
    "describe_settings": "settings.descriptions",
    "design": "studies.design.find_design",
    "events": "events",
    "load_sweep": "studies.sweep",
    "run": "running",
    "scenario_of_row": "studies.sweep",
    "stream": "running",
    "sweep": "studies.sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES[name]}")
    return module if name == _HOMES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
