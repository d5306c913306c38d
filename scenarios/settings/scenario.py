"""A scenario: all the settings of one run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import tomli_w
from pydantic import Field, ValidationError

from scenarios import limits
from scenarios.errors import InputError, within
from scenarios.settings import sections
from scenarios.settings.keys import command_line, flattened, merged, typed_value
from scenarios.settings.paths import anchored
from scenarios.settings.toml_files import BUILT_IN, built_in, explained, locate, read_toml
from sensor_node.packet.codec import kept_values
from server.recovery.registry import solver_sources
from server.user_code import names_code, source_files

_SHARED = (
    "seed", "nodes", "node.count", "radio.link", "radio.hub", "radio.beacon_period_ms",
    "radio.connection_interval_ms", "server.workers", "server.unit_ms", "server.training",
)  # fmt: skip
"""What all nodes on a hub have in common."""


class Scenario(sections.Section):
    """Settings by section, as in `Scenario(seed=1, encoder={"compression_ratio": 70})`.

    docs/settings.md lists them all. A wrong one raises `InputError`.
    """

    format_version: Literal[1] = Field(1, description="Of this file's layout.")
    description: str = Field("", description="Your own words; the report shows them.")
    seed: int = Field(
        0, ge=0, lt=2**63, description="Decides the matrix, the channel and the synthetic signal."
    )
    record: sections.RecordSettings = Field(default_factory=sections.RecordSettings)
    synthetic: sections.SyntheticSettings = Field(default_factory=sections.SyntheticSettings)
    node: sections.NodeSettings = Field(default_factory=sections.NodeSettings)
    encoder: sections.EncoderSettings = Field(default_factory=sections.EncoderSettings)
    radio: sections.RadioSettings = Field(default_factory=sections.RadioSettings)
    channel: sections.ChannelSettings = Field(default_factory=sections.ChannelSettings)
    server: sections.ServerSettings = Field(default_factory=sections.ServerSettings)
    control: sections.ControlSettings = Field(default_factory=sections.ControlSettings)
    nodes: list[dict[str, Any]] = Field(
        default_factory=list,
        max_length=limits.NODES,
        description="One `[[nodes]]` table for each node, with the settings in which it differs.",
    )

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**merged({}, {key: _plain(value) for key, value in settings.items()}))
        except ValidationError as error:
            raise InputError(explained(error, Scenario)) from None
        self.per_node()

    @classmethod
    def load(cls, source: str | Path) -> "Scenario":
        """From a TOML file or a built-in name. Paths in a file count from its folder."""
        path = locate(source, built_in(BUILT_IN), "the scenario")
        data = read_toml(path)
        with within(path):
            return cls(**anchored(data, path.parent))

    def with_settings(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with changes, as in `with_settings({"encoder.kind": "raw"})`."""
        return Scenario(**merged(self.model_dump(), changes))

    def to_toml(self) -> str:
        """The text of a scenario file with every setting that has a value."""
        data = self.model_dump(exclude_none=True, exclude=None if self.nodes else {"nodes"})
        return tomli_w.dumps(anchored(data, Path.cwd()))

    def to_command(self) -> str:
        """The shell command that runs this scenario, from any folder."""
        changed = self.model_dump(exclude_defaults=True, exclude={"description"})
        words = ["wbansim", "run"]
        for key, value in flattened(anchored(changed, Path.cwd())).items():
            words += ["--set", f"{key}={typed_value(value)}"]
        return command_line(words)

    @property
    def closes_loop(self) -> bool:
        """Whether what any node sends depends on the server."""
        return any(node.control.closes_loop for node in self.per_node())

    def per_node(self) -> list["Scenario"]:
        """The settings of each node on the hub."""
        if not self.nodes:
            self._check_together()
            return [self] * self.node.count
        if self.node.count != 1:
            raise InputError(
                f"node.count is {self.node.count} beside [[nodes]]; use only one of them"
            )
        common, nodes = self.model_dump(exclude={"nodes"}), []
        for number, own in enumerate(self.nodes, 1):
            with within(f"node {number}"):
                for key in flattened(own).keys() & _SHARED:
                    raise InputError(f"{key} is the same for all nodes; set it outside [[nodes]]")
                nodes.append(Scenario(**merged(common, own)))
        return nodes

    def _check_together(self) -> None:
        encoder = self.encoder
        rows = kept_values(encoder.window, encoder.compression_ratio)
        if encoder.kind == "cs" and encoder.matrix is None and encoder.ones_per_column >= rows:
            raise InputError(
                f"encoder.ones_per_column is {encoder.ones_per_column}, but a ratio of "
                f"{encoder.compression_ratio:g}% leaves only {rows} rows; lower one of the two"
            )
        window_s = encoder.window / self.node.sample_rate_hz
        if self.server.context_s < window_s:
            raise InputError(
                f"server.context_s is {self.server.context_s:g}, less than one window of "
                f"{window_s:g} s; raise it, or shorten encoder.window"
            )
        if self.record.names_adult_marks and not self.server.adult_beats:
            raise InputError(
                f"record.marks is {self.record.marks}, and .atr files hold adult beats; name the "
                "fetal marks, or use the scenario adult"
            )
        if self.channel.model == "trace" and self.channel.trace is None:
            raise InputError(
                "channel.model is 'trace', but channel.trace is unset; name the log file"
            )


def code_sources(scenario: Scenario) -> dict[str, list[Path]]:
    """For each name of a user's class, its file and then the user's modules that it imports.

    None of the code is run to find them.
    """
    sources = {}
    for node in scenario.per_node():
        sources[node.server.recovery] = solver_sources(node.server.recovery)
        if names_code(node.control.policy):
            sources[node.control.policy] = source_files(node.control.policy)
    return {name: files for name, files in sources.items() if files}


def _plain(value: Any) -> Any:
    return value.model_dump() if isinstance(value, sections.Section) else value
