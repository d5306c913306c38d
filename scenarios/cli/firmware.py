"""`wbansim firmware`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios.cli import options
from scenarios.cli.terminal import print_facts, print_json, progress_bar
from scenarios.files import staged
from scenarios.firmware.design import exported_node
from scenarios.firmware.emulation.check import Check, TargetCheck, check
from scenarios.firmware.emulation.toolchain import require_tools
from scenarios.firmware.export import FIRMWARE_FILES, design_facts, readme, sources_of
from scenarios.receiving.node_file import node_file_names, save_description

_VERDICTS = {
    True: "{packets:,} packets of {windows:,} windows equal the simulator's",
    False: "The packets DIFFER from the simulator's",
    None: "Nothing could be run",
}


def firmware(
    scenario: options.ScenarioName = None,
    record: options.Record = None,
    settings: options.Set = None,
    out: options.Out = None,
    checking: Annotated[
        bool,
        typer.Option("--check", help="Run it on emulated processors, and count cycles and memory."),
    ] = False,
    windows: Annotated[
        int, typer.Option("--windows", min=1, help="With --check: the most windows to run.")
    ] = 150,
    node: Annotated[int, typer.Option("--node", help="Which of several nodes, from 1.")] = 1,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Write the node's encoder and framing as C, with this scenario's matrix and settings."""
    chosen = options.scenario_of(scenario, record, settings)
    if checking:
        require_tools()
    name = f"{Path(scenario or 'default').stem}-firmware"
    files = [*FIRMWARE_FILES, *node_file_names(chosen)]
    with options.folder_for(out, name, files, force) as folder, progress_bar() as progress:
        exported = exported_node(chosen, node)
        design, sources = exported.design, sources_of(exported.design)
        with staged(folder, files, force) as scratch:
            sources.write(scratch)
            (scratch / "README.md").write_text(readme(design, sources, exported.scenario), "utf-8")
            save_description(exported.description, design.codec, design.fingerprint, scratch)
            written = sorted(path.name for path in scratch.iterdir())
        checked = check(design, sources, exported.windows(windows), progress) if checking else None

    if as_json:
        result: dict[str, Any] = {
            "folder": str(folder),
            "files": written,
            "encoder": design.codec.firmware,
        }
        print_json(result | (asdict(checked) if checked else {}))
    else:
        found = _check_facts(checked) if checked else []
        print_facts([*design_facts(design), *found, ("Files", str(folder))])
    if checked and checked.identical is False:
        raise typer.Exit(1)


def _target_text(target: TargetCheck) -> str:
    if target.cycles_per_window_range is None:
        return "not run"
    least, most = target.cycles_per_window_range
    spread = f"{least:,} to {most:,}; " if least != most else ""
    return (
        f"{target.cycles_per_window:,} cycles a window ({spread}a run assumes "
        f"{target.simulated_cycles_per_window:,})\n"
        f"{target.flash_bytes:,} B of flash, {target.ram_bytes:,} B of RAM with stack (a run "
        f"assumes {target.simulated_ram_bytes:,})\n"
        f"{'fits' if target.fits else 'does NOT fit'} the {target.chip}"
    )


def _check_facts(checked: Check) -> list[tuple[str, str]]:
    verdict = _VERDICTS[checked.identical].format(packets=checked.packets, windows=checked.windows)
    return [
        ("Check", verdict),
        *((name, _target_text(target)) for name, target in checked.targets.items()),
        *(("Note", note) for note in checked.notes),
    ]
