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
    "wbansim.h",
    "wb_stream.c",
    "wb_encoder.h",
    "wb_port.h",
    "wb_msp430.h",
    "wb_bits.h",
    "wb_tables.h",
]
_MODE_CONTROL = ["wb_switchboard.c", "wb_switchboard.h"]  # Users' builds list these names.
_WRITTEN = "/* Written by `wbansim firmware`. receiver.toml tells the server the same. */"
_LONGEST_WAIT = 2**31
"""Time is counted in 32 bits. In samples, this is six days at the highest rate."""

_TEXT = """\
# Sensor firmware

`wbansim firmware` wrote these files for one design. They are C99, and use no heap, no floating
point and no library. Their packets equal the simulator's byte for byte.

| | |
|---|---|
{facts}

Where a scenario has several nodes, each needs its own files (`--node`). Like the rest of wbansim,
this is no medical device.

To change the design, run the command again with `--force`. That replaces `main.c` and this README
too, so keep your own code under other names. `wb_config.h` and `wb_tables.c` belong together, so
do not edit one alone.

## See a heart rate

In this folder:

```text
wbansim board .
```

That builds the firmware for QEMU's Cortex-M4 board, plays it the scenario's recording, and shows
the heart rate that comes over its serial line. It needs `qemu-system-arm` and wbansim's extra
`firmware`; `--record` names another recording. For your own device, or a capture of it:

```text
wbansim receive . --from /dev/ttyUSB0
```

`receiver.toml` and the files that it names hold all that the receiver needs. Put your ADC's scale
there. {pace}

## Try it on a PC

```sh
cc -std=c99 -O2 -o encode *.c
seq 0 {last_code} | awk '{{ print $1 % 8 }}' | ./encode
```

`main.c` reads ADC codes as text and prints one packet a line, in hexadecimal. If `codes.txt` holds
a real signal as whole numbers, with a line for each instant and a column for each lead,
`./encode < codes.txt | wbansim receive . --from -` finds its beats. Only whole windows are sent.

## Put it in a device

Compile {units}, and include `wbansim.h`, which explains each call.
The second half of `main.c`, which is used with `-ffreestanding`, shows the whole of it:

1. In the ADC's interrupt, pass one signed code of each lead to `wb_add_samples`.
2. In the main loop, call `wb_next_packet` whenever the radio can take a packet, until it
   returns 0. A window's packets must be fetched before the next window is complete.
3. Send `WB_FINGERPRINT_PACKET` every few seconds, so that no receiver takes the stream for
   another node's.
{commands}
`wb_board.h` lists the few functions that `main.c` asks of a board, and `port_qemu.c` is a model
for yours. Over a UART, frame the packets with `wb_cobs.c`, as it does.

On an MSP430 with a hardware multiplier, define `WB_MSP430_MULTIPLIER` as its address (`0x130` on
the MSP430F1611). The `decimate` encoder then uses it within the interrupt.
"""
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
    return _TEXT.format(
        facts="\n".join(f"| {name} | {value} |" for name, value in facts),
        last_code=stream.window * stream.leads - 1,
        units=", ".join(f"`{name}`" for name in sources.units),
        pace=_LIVE if server.update_s else _BY_SEGMENTS.format(context_s=server.context_s),
        commands=_COMMANDS if design.commands else "",
    )
