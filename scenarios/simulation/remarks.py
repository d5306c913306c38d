"""Settings that were changed but cannot matter, so that nobody draws conclusions from them."""

from collections.abc import Callable, Mapping
from typing import Any

from channel.links import LINKS
from channel.models import MODELS
from scenarios.settings.scenario import Scenario
from scenarios.simulation.parts import named_settings
from sensor_node.encoders import ENCODERS

_CHOICES: dict[str, Mapping[str, Callable[..., Any]]] = {
    "encoder.kind": ENCODERS,
    "radio.link": LINKS,
    "channel.model": MODELS,
}
_BUILT_FROM = {"phi": {"compression_ratio", "ones_per_column", "matrix"}, "log": {"trace"}}


def _used(kind: Callable[..., Any]) -> set[str]:
    return {setting for name in named_settings(kind) for setting in _BUILT_FROM.get(name, {name})}


def idle_settings(scenario: Scenario) -> list[str]:
    notes = []
    for key, registry in _CHOICES.items():
        name, field = key.split(".")
        section = getattr(scenario, name)
        chosen = getattr(section, field)
        others = set().union(*map(_used, registry.values())) - _used(registry[chosen])
        changed = others & set(section.model_dump(exclude_defaults=True))
        notes += [
            f"{name}.{setting} has no effect with {key} = {chosen}." for setting in sorted(changed)
        ]
    if scenario.encoder.kind != "cs" and scenario.server.recovery != Scenario().server.recovery:
        notes.append(f"server.recovery has no effect with encoder.kind = {scenario.encoder.kind}.")
    if scenario.radio.tx_power_dbm is not None and scenario.channel.model not in ("body", "trace"):
        notes.append(
            "With this channel.model, radio.tx_power_dbm changes the energy but not the losses."
        )
    return notes
