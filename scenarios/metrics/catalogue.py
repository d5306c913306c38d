"""The sections of a result, and all that follows from their declarations."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, get_args, get_type_hints

from scenarios.metrics.declaration import Metric
from scenarios.metrics.heartbeat import AdultMetrics, FetalMetrics
from scenarios.metrics.node import EncoderMetrics, EnergyMetrics, LinkMetrics, NodeMetrics
from scenarios.metrics.server import ControlMetrics, LatencyMetrics, ServerMetrics, Timing
from scenarios.metrics.signal import FidelityMetrics, RecordMetrics
from scenarios.settings.keys import flattened


@dataclass(frozen=True, kw_only=True)
class SenderMetrics:
    """The sections that are known without a server."""

    node: NodeMetrics
    encoder: EncoderMetrics
    link: LinkMetrics
    energy: EnergyMetrics


@dataclass(frozen=True, kw_only=True)
class StreamMetrics:
    """All the sections of one node's stream, in the order of `result.json`."""

    record: RecordMetrics
    fidelity: FidelityMetrics
    fetal: FetalMetrics
    adult: AdultMetrics
    node: NodeMetrics
    encoder: EncoderMetrics
    link: LinkMetrics
    energy: EnergyMetrics
    server: ServerMetrics
    latency: LatencyMetrics
    control: ControlMetrics


def metrics_of(section: type) -> dict[str, Metric]:
    hints = get_type_hints(section, include_extras=True)
    declarations = {name: get_args(hint) for name, hint in hints.items()}
    return {name: replace(metric, kind=kind) for name, (kind, metric) in declarations.items()}


SECTIONS: dict[str, type] = {**get_type_hints(StreamMetrics), "timing": Timing}
METRICS = {
    f"{section}.{name}": metric
    for section, kind in SECTIONS.items()
    for name, metric in metrics_of(kind).items()
}
SENDER_SECTIONS = tuple(field.name for field in fields(SenderMetrics))
WORST = ".worst"
"""After a key, in a study: the metric on the worst record."""
_NODE = re.compile(r"^node(\d+)\.")


def without_node(key: str) -> str:
    """`fetal.f1` for `node2.fetal.f1`, as a study's row has it."""
    return _NODE.sub("", key)


def declared(key: str) -> Metric | None:
    """The metric behind a key such as `fetal.f1`, `energy.parts_mw.sleep` or `node2.fetal.f1`."""
    if key in METRICS:
        return METRICS[key]
    if key.endswith(WORST):
        metric = declared(key.removesuffix(WORST))
        return metric and replace(metric, name=f"{metric.name}, worst record")
    if node := _NODE.match(key):
        metric = declared(without_node(key))
        return metric and replace(metric, name=f"{metric.name} of node {node[1]}")
    whole, _, part = key.rpartition(".")
    if whole in METRICS and METRICS[whole].has_parts:
        metric = METRICS[whole]
        return replace(metric, name=f"{metric.name}: {part.replace('_', ' ')}")
    return None


def _combined_value(metric: Metric, values: Sequence[Any]) -> Any:
    known = [value for value in values if value is not None]
    if not known:
        return None
    if not isinstance(known[0], dict):
        return metric.over_nodes(known)
    parts = dict.fromkeys(part for value in known for part in value)
    return {part: metric.over_nodes([value.get(part, 0) for value in known]) for part in parts}


def combined(nodes: Sequence[Any]) -> Any:
    """Several nodes' metrics as one value of the same type, each combined as it is declared."""
    first = nodes[0]
    if all(map(is_dataclass, vars(first).values())):
        sections = {name: combined([getattr(n, name) for n in nodes]) for name in vars(first)}
        return replace(first, **sections)
    values = {
        name: _combined_value(metric, [getattr(node, name) for node in nodes])
        for name, metric in metrics_of(type(first)).items()
    }
    return replace(first, **values)


class Metrics(dict[str, Any]):
    """A dict whose entries can also be reached as attributes and by dotted keys."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        super().__init__({key: _wrapped(value) for key, value in entries.items()})

    def __missing__(self, key: str) -> Any:
        head, dot, rest = key.partition(".")
        if not (dot and isinstance(self.get(head), dict)):
            raise KeyError(key)
        return self[head][rest]

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no metric {name!r}; there are {', '.join(self)}")
        return self[name]

    def to_dict(self) -> dict[str, Any]:
        """A copy made of plain dicts and lists."""
        return dict(json.loads(self.to_json()))

    def to_json(self) -> str:
        return json.dumps(self, indent=2, allow_nan=False)


def _wrapped(value: Any) -> Any:
    if isinstance(value, list):
        return [_wrapped(item) for item in value]
    return Metrics(value) if isinstance(value, Mapping) else value


def scalars(result: Mapping[str, Any]) -> dict[str, Any]:
    """The single metrics by dotted key."""
    return {key: value for key, value in flattened(result).items() if not isinstance(value, list)}
