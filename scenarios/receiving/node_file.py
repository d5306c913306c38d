"""`receiver.toml`: what a receiver must know of an exported node."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tomli_w
from pydantic import Field

from scenarios.errors import InputError, within
from scenarios.settings.paths import anchored, with_paths
from scenarios.settings.scenario import Scenario, code_sources
from scenarios.settings.sections import Section
from scenarios.settings.toml_files import read_model
from scenarios.simulation.building import parts
from sensor_node.adc import Adc
from sensor_node.energy.profile_files import PROFILE_KINDS
from sensor_node.packet.codec import Codec, StreamFormat
from sensor_node.packet.command import AgreedModes
from sensor_node.packet.fingerprint import Fingerprint
from server.user_code import code_file

NODE_FILE, _MATRIX_FILE = "receiver.toml", "receiver_matrix.npy"
_PROFILE_FILES = {f"node.{kind}": f"receiver_{kind}.toml" for kind in PROFILE_KINDS}
_HEAD = """\
# Written by `wbansim firmware`, for `wbansim receive`.
#
# A lead's voltage in microvolts is centre + step * code, and `unit` is what the saved files use.
# A lead without a unit keeps the recording's own scale. Put in your real ADC's values: the
# receiver goes by these, and not by adc_range_uv and adc_centre below.
# You may also change [scenario.server]. The other settings must stay those of the firmware.

"""


class _Lead(Section):
    name: str
    unit: str | None = None
    centre: float
    step: float = Field(gt=0)


class _Layout(Section):
    format_version: Literal[1]
    fingerprint: str
    payload_bytes: int = Field(ge=6, le=1024)
    leads: list[_Lead] = Field(min_length=1)
    scenario: dict[str, Any]


@dataclass(frozen=True)
class NodeDescription:
    scenario: Scenario
    """This node's own settings."""
    stream: StreamFormat
    adc: Adc
    lead_names: list[str]
    units: list[str | None]

    @cached_property
    def codec(self) -> Codec:
        return parts.make_codec(self.scenario, 0, self.stream)

    @cached_property
    def agreed_modes(self) -> AgreedModes | None:
        closes_loop = self.scenario.control.closes_loop
        return parts.make_agreed_modes(self.scenario, 0, self.stream) if closes_loop else None

    @cached_property
    def fingerprint(self) -> Fingerprint:
        modes = self.agreed_modes
        codecs = modes.codecs if modes else [self.codec]
        return Fingerprint.of(codecs, self.scenario.node.sample_rate_hz, modes is not None)


def _own_code(scenario: Scenario) -> list[Path]:
    """The user's solver and policy, where each is a file that imports only its neighbours."""
    return [
        file
        for name, files in code_sources(scenario).items()
        if code_file(name) and len({file.parent for file in files}) == 1
        for file in files
    ]


def node_file_names(scenario: Scenario) -> list[str]:
    """All that `save_description` can write."""
    own_code = [file.name for file in _own_code(scenario)]
    return [NODE_FILE, _MATRIX_FILE, *_PROFILE_FILES.values(), *own_code]


def save_description(
    node: NodeDescription, codec: Codec, fingerprint: Fingerprint, folder: Path
) -> None:
    """With copies of the files that the receiver needs, so that the folder can be moved."""
    own_code = _own_code(node.scenario)
    for file in own_code:
        shutil.copyfile(file, folder / file.name)

    def within_folder(key: str, path: str) -> str:
        if key in _PROFILE_FILES:
            return Path(shutil.copyfile(path, folder / _PROFILE_FILES[key])).name
        return Path(path).name if Path(path) in own_code else path

    settings = node.scenario.model_dump(exclude_none=True, exclude={"nodes", "format_version"})
    settings = with_paths(anchored(settings, Path.cwd()), within_folder)
    settings["node"]["count"] = 1
    if codec.matrix is not None:
        np.save(folder / _MATRIX_FILE, codec.matrix)
        settings["encoder"]["matrix"] = _MATRIX_FILE
    scales = zip(node.lead_names, node.units, node.adc.centre, node.adc.step, strict=True)
    layout = _Layout(
        format_version=1,
        fingerprint=str(fingerprint),
        payload_bytes=node.stream.payload_bytes,
        leads=[
            _Lead(name=name, unit=unit, centre=centre, step=step)
            for name, unit, centre, step in scales
        ],
        scenario=settings,
    )
    text = _HEAD + tomli_w.dumps(layout.model_dump(exclude_none=True))
    (folder / NODE_FILE).write_text(text, encoding="utf-8")


def _node_file_in(folder: Path) -> Path:
    if (folder / NODE_FILE).is_file():
        return folder / NODE_FILE
    if (folder / "wb_config.h").is_file():
        raise InputError(
            f"{folder} has no {NODE_FILE}, as an earlier wbansim wrote it; run `wbansim firmware` "
            "with the same scenario and another --out, and name that folder. The node can keep "
            "its firmware"
        )
    raise InputError(f"{folder} has no {NODE_FILE}; name a folder that `wbansim firmware` wrote")


def load_description(folder: Path, changes: Mapping[str, Any]) -> NodeDescription:
    """`changes` are to the scenario, as for `Scenario.with_settings`."""
    path = _node_file_in(folder)
    if scale := sorted({"node.adc_range_uv", "node.adc_centre"} & set(changes)):
        raise InputError(
            f"{scale[0]} would change nothing here; put the ADC's scale into each lead's `step` "
            f"and `centre` in {path}"
        )
    layout = read_model(path, _Layout)
    with within(path):
        scenario = Scenario(**anchored(layout.scenario, folder))
    scenario, leads = scenario.with_settings(changes), layout.leads
    bits = scenario.node.adc_bits
    centre, step = np.array([(lead.centre, lead.step) for lead in leads]).T
    node = NodeDescription(
        scenario,
        StreamFormat(len(leads), scenario.encoder.window, bits, layout.payload_bytes),
        Adc(bits, centre, step),
        [lead.name for lead in leads],
        [lead.unit for lead in leads],
    )
    if str(node.fingerprint) != layout.fingerprint:
        culprit = f"changing {', '.join(changes)}" if changes else f"an edit of {path}"
        raise InputError(
            f"after {culprit}, the settings are no longer those of the firmware in {folder}; "
            "change only the server's, or run `wbansim firmware` again for another node"
        )
    return node
