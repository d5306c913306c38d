"""A program that times runs, for any install since 2d2edad: it uses only what `scenarios` exports.

Each line of its input is a scenario's name and settings, and each line of its output their times.
"""

import json
import sys
import time
from typing import Any

import scenarios
from scenarios import events


def _times(name: str, settings: dict[str, Any]) -> dict[str, float]:
    updates_s, asked = [0.0], time.process_time()
    for event in scenarios.stream(scenarios.Scenario.load(name).with_settings(settings)):
        if isinstance(event, events.WindowRecovered):
            updates_s.append(time.process_time() - asked)
        asked = time.process_time()
    assert isinstance(event, events.Finished)
    return {
        "run_s": event.result["timing.total_s"],
        "decode_s": event.result["timing.decode_s"],
        "longest_update_s": max(updates_s),
        "nmse": event.result["fidelity.nmse"],
        "f1": event.result["fetal.f1"],
    }


if __name__ == "__main__":
    # A result's `timing` then counts processor time, which a busy machine changes less.
    time.perf_counter = time.process_time
    for line in sys.stdin:
        print(json.dumps(_times(*json.loads(line))), flush=True)
