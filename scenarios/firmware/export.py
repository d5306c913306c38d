"""The C files of one design, and their README."""

from dataclasses import dataclass
from pathlib import Path

import sensor_node
from scenarios.errors import InputError
from scenarios.firmware.design import Design
from scenarios.firmware.tables import PARTS, Parts, crc_table
from scenarios.settings.scenario import Scenario

LIBRARY = Path(sensor_node.__file__).parent / "firmware"
_EXAMPLE = ["main.c", "wb_board.h", "wb_cobs.c", "wb_cobs.h", "port_qemu.c", "port_qemu.ld"]
FIRMWARE_FILES = ("wbansim.h", "README.md", *sorted(
    {"wb_config.h", "wb_tables.c", *_EXAMPLE, *(path.name for path in LIBRARY.glob("wb_*.[ch]"))}
))  # fmt: skip
"""All the names that any design can have."""

_ALWAYS = [
    "wbansim.h", "wb_stream.c", "wb_encoder.h", "wb_port.h", "wb_msp430.h", "wb_bits.h",
    "wb_tables.h",
]  # fmt: skip
_MODE_CONTROL = ["wb_switchboard.c", "wb_switchboard.h"]  # Users' builds list these names.
_WRITTEN = "/* Written by `wbansim firmware`. receiver.toml tells the server the same. */"
_LONGEST_WAIT = 2**31
"""Time is counted in 32 bits. In samples, this is six days at the highest rate."""

_README = Path(__file__).with_name("README.template.md")
_COMMANDS = """\
4. Pass what the radio receives to `wb_receive`, with the ADC's interrupt masked. Then switch the
   leads and the radio as `wb_powered_leads` and `wb_tx_power_dbm` say.
"""
_BY_SEGMENTS = """These settings report beats once a segment of up to {context_s:g} s; for a rate
that is live, add `--set server.update_s=2 --set server.context_s=30`."""
_LIVE = "The first beats come after about 15 s, or later if the fetus is faint."


@dataclass(frozen=True)
class Sources:
    files: dict[str, str]
    """The text of each, by name."""

    def write(self, folder: Path) -> None:
        for name, text in self.files.items():
            (folder / name).write_text(text, encoding="utf-8")

    @property
    def units(self) -> list[str]:
        """The files to compile, without the example."""
        return [name for name in self.files if name.endswith(".c") and name not in _EXAMPLE]


def _settings(design: Design, parts: Parts) -> dict[str, object]:
    stream = design.codec.stream
    fingerprint = ", ".join(f"0x{byte:02X}" for byte in design.fingerprint.to_bytes())
    settings: dict[str, object] = {
        "SAMPLE_RATE_HZ": f"{design.sample_rate_hz:.10g}",
        "LEADS": stream.leads,
        "ADC_BITS": stream.adc_bits,
        "WINDOW": stream.window,
        "PACKET_BYTES": design.packet_bytes,
        "PAYLOAD_BYTES": stream.payload_bytes,
        "RATIOS": len(design.codecs),
        "MOST_KEPT": max(codec.kept for codec in design.codecs),
        "WIDE_OFFSETS": 0,
        **parts.settings,
        "COMMANDS": int(design.commands is not None),
        "FINGERPRINT_PACKET": f"{{{fingerprint}}}",
    }
    if commands := design.commands:
        agreed_modes = commands.agreed_modes
        settings |= {
            "SAFE_POWER_DBM": f"({agreed_modes.safe.tx_power_dbm})",
            "LOWEST_POWER_DBM": f"({agreed_modes.powers_dbm[0]})",
            "HIGHEST_POWER_DBM": f"({agreed_modes.powers_dbm[-1]})",
            "SETTLING_SAMPLES": f"{min(commands.settling_samples, _LONGEST_WAIT)}ul",
            "SILENCE_SAMPLES": f"{min(commands.silence_samples, _LONGEST_WAIT)}ul",
        }
    return settings


def _config(settings: dict[str, object]) -> str:
    macros = [f"#define WB_{name} {value}" for name, value in settings.items()]
    lines = [_WRITTEN, "#ifndef WB_CONFIG_H", "#define WB_CONFIG_H", "", *macros, "", "#endif"]
    return "\n".join(lines) + "\n"


def sources_of(design: Design) -> Sources:
    kind = design.codec.firmware
    if kind not in PARTS:
        raise InputError(
            f"the encoder {type(design.codec).__name__} has no firmware; set encoder.kind to one "
            f"of {', '.join(PARTS)}"
        )
    parts = PARTS[kind](design.codecs)
    parts.add_table("const uint16_t wb_kept[WB_RATIOS]", [codec.kept for codec in design.codecs])
    parts.add_table("const uint16_t wb_crc_table[256]", crc_table())
    names = [*_ALWAYS, *parts.files, *(_MODE_CONTROL if design.commands else []), *_EXAMPLE]
    files = {name: (LIBRARY / name).read_text(encoding="utf-8") for name in names}
    files["wb_config.h"] = _config(_settings(design, parts))
    files["wb_tables.c"] = (
        "\n\n".join([f'{_WRITTEN}\n#include "wb_tables.h"', *parts.tables]) + "\n"
    )
    return Sources(files)


def design_facts(design: Design) -> list[tuple[str, str]]:
    stream = design.codec.stream
    ratios = ", ".join(f"{codec.nominal_ratio:.3g}%" for codec in design.codecs)
    version = "version 2, and obeys commands" if design.commands else "version 1"
    return [
        ("Encoder", f"{design.codec.firmware}, at a ratio of {ratios}"),
        ("Leads", f"{stream.leads}, of {stream.adc_bits} bits at {design.sample_rate_hz:g} Hz"),
        ("Window", f"{stream.window} samples"),
        ("Packets", f"up to {design.packet_bytes} B; {version}"),
    ]


def readme(design: Design, sources: Sources, scenario: Scenario) -> str:
    stream, server = design.codec.stream, scenario.server
    facts = [*design_facts(design), ("Seed", scenario.seed), ("Fingerprint", design.fingerprint)]
    return _README.read_text(encoding="utf-8").format(
        facts="\n".join(f"| {name} | {value} |" for name, value in facts),
        last_code=stream.window * stream.leads - 1,
        units=", ".join(f"`{name}`" for name in sources.units),
        pace=_LIVE if server.update_s else _BY_SEGMENTS.format(context_s=server.context_s),
        commands=_COMMANDS if design.commands else "",
    )
