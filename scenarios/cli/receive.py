"""`wbansim receive` and `wbansim board`."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from scenarios.cli import options
from scenarios.cli.explore import NoBrowser, Port, announce, require_bokeh
from scenarios.cli.terminal import print_facts
from scenarios.errors import InputError
from scenarios.firmware.board import running_board
from scenarios.receiving.node_file import NODE_FILE, load_description
from scenarios.receiving.outcome import NO_MEDICAL_DEVICE, StreamState
from scenarios.receiving.receiver import Receiver
from scenarios.receiving.sources import STOPPED, ByteSource, listen, new_capture, open_byte_source
from scenarios.results.result import RUN_FILES, Result
from scenarios.scoring.beats import beat_scores
from scenarios.scoring.marks import scored_marks
from scenarios.simulation.network import load_signals

Export = Annotated[
    Path,
    typer.Argument(
        metavar="DIR", help="A folder that `wbansim firmware` wrote.", show_default=False
    ),
]
Explore = Annotated[bool, typer.Option("--explore", help="Also show it in the explorer.")]
_BETWEEN_LINES_S = 1.0
_BYTES_BEFORE_DOUBT = 5000


def receive(
    folder: Export,
    source: Annotated[
        str,
        typer.Option(
            "--from",
            metavar="SOURCE",
            help="A capture, - for standard input, a serial port or a pyserial URL.",
            show_default=False,
        ),
    ],
    baud: Annotated[int, typer.Option("--baud", min=1, help="Of a serial port.")] = 115_200,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    force: options.Force = False,
    explore: Explore = False,
    port: Port = None,
    no_browser: NoBrowser = False,
) -> None:
    """Show the fetal heart rate in a real node's stream, and save it. It is no medical device.

    Ctrl-C ends it. With --json, a capture's results are written only if --out is given.
    """
    receiver = _receiver(folder, options.changes_of(settings))
    show_end = _start_explorer(receiver, source, port, no_browser) if explore else None
    with open_byte_source(source, baud) as opened:
        result = _receive(receiver, opened, out, as_json, force)
    if show_end:
        show_end(result)


def board(
    folder: Export,
    record: Annotated[
        str | None,
        typer.Option("--record", metavar="PATH", help="Default: the signal of the export."),
    ] = None,
    speed: Annotated[
        float, typer.Option("--speed", min=0.1, max=20, help="As a multiple of real time.")
    ] = 1.0,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    force: options.Force = False,
    explore: Explore = False,
    port: Port = None,
    no_browser: NoBrowser = False,
) -> None:
    """Build an export for QEMU's Cortex-M4 board, play it a recording, and receive its stream."""
    changes = ({"record.path": record} if record else {}) | options.changes_of(settings)
    receiver = _receiver(folder, changes)
    (signal,) = load_signals(receiver.scenario)
    node = load_description(folder, changes)
    show_end = _start_explorer(receiver, "the board", port, no_browser) if explore else None
    with running_board(folder, node, signal, speed) as (line, clipped):

        def score(result: Result) -> None:
            traces, (marks_s, _) = result.traces(), scored_marks(signal)
            played_s = min(traces.duration_s, signal.duration_s)
            if result.fetal.confidence is not None:
                result.fetal.update(beat_scores(marks_s, traces.beats_s, played_s, signal.gaps))
            result.record.update(name=signal.name, synthetic=signal.synthetic)
            if clipped:
                fix = f"raise the leads' `step` in {folder / NODE_FILE}"
                result.notes.insert(0, f"The ADC clipped {clipped:,} samples; {fix}.")

        result = _receive(receiver, line, out, as_json, force, score)
    if show_end:
        show_end(result)


def _start_explorer(
    receiver: Receiver, source: str, port: int | None, no_browser: bool
) -> Callable[[Result], None]:
    """What it returns puts the result on the page, and keeps that open until Ctrl-C."""
    require_bokeh()
    from scenarios.explorer.opening import Opening
    from scenarios.explorer.server import serve_in_background
    from scenarios.explorer.stream_tab import Reception

    reception = Reception(receiver, "standard input" if source == "-" else source)
    opening = Opening(receiver.scenario, reception, is_stream=True)
    serve_in_background(opening, port, partial(announce, no_browser, sys.stderr))

    def show_end(result: Result) -> None:
        reception.end(result)
        if STOPPED not in result.notes:
            with suppress(KeyboardInterrupt):
                sys.stdout.flush()
                print("The explorer stays open until Ctrl-C.", file=sys.stderr, flush=True)
                while True:
                    time.sleep(1)

    return show_end


def _receiver(folder: Path, changes: dict[str, object]) -> Receiver:
    options.announce_code([load_description(folder, changes).scenario])
    with redirect_stdout(sys.stderr):  # For what a user's solver prints.
        return Receiver(folder, changes)


def _receive(
    receiver: Receiver,
    source: ByteSource,
    out: Path | None,
    as_json: bool,
    force: bool,
    amend: Callable[[Result], None] = lambda result: None,
) -> Result:
    with ExitStack() as stack:
        folder = capture = None
        if out or not as_json or source.file is None:
            folder = stack.enter_context(options.folder_for(out, "received", RUN_FILES, force))
            if source.file is None or not source.file.parent.samefile(folder):
                capture = stack.enter_context(new_capture(folder))

        def save(notes: list[str]) -> Result:
            result = receiver.result()
            result.notes[:0] = notes
            amend(result)
            if folder:
                result.save(folder, report=False, overwrite=force)
            return result

        notes: list[str] = []
        try:
            with _status_line(receiver, source, quiet=as_json) as show:
                notes = listen(receiver, source, capture, show)
            result = save(notes)
        except InputError as error:
            if receiver.state().identified and receiver.state().accepted and folder:
                save([f"Stopped early: {error}."])
                notes.append(f"What came before is saved in {folder}.")
            elif capture and capture.tell():
                notes.append(f"Its bytes are in {capture.name}.")
            raise InputError("\n".join([f"{source.name}: {error}", *notes])) from None
    if as_json:
        print(result.to_json())
    else:
        print_facts([*_facts(result), ("Files", str(folder))])
    return result


def _facts(result: Result) -> list[tuple[str, str]]:
    fetal, packets, stream = result.fetal, result.server.packets, result.stream
    kind = " of synthetic signal" if result.record.synthetic else ""
    facts = [("Stream", f"{result.record.duration_s:,.1f} s{kind}")]
    if fetal.heart_rate_bpm is not None:
        rate = f"{fetal.heart_rate_bpm:.0f} bpm, from {fetal.beats:,} beats"
        facts.append(("Fetal rate", f"{rate}; confidence {fetal.confidence:.2f}"))
    if fetal.get("f1") is not None:
        facts.append(("Fetal F1", f"{fetal.f1:.3f} against the recording's marks"))
    counts = ", ".join(f"{count:,} {name}" for name, count in packets.items() if count)
    facts.append(("Packets", f"{counts}; {stream.packets_lost:,} lost"))
    if stream.commands:
        facts.append(("Commands", f"{stream.commands:,}"))
    return [*facts, *(("Note", note) for note in result.notes)]


def _status_text(state: StreamState, extracts: bool) -> str:
    if not state.accepted:
        doubt = "; check --baud and DIR" if state.bytes > _BYTES_BEFORE_DOUBT else ""
        return f"No packet yet, in {state.bytes:,} bytes{doubt}"
    if state.silent_s:
        heart = f"NO PACKETS for {state.silent_s:.0f} s"
    elif state.confidence is None:
        heart = "no fetal rate yet" if extracts else "no fetal extraction"
    else:
        rate = f"{state.heart_rate_bpm:.0f} bpm" if state.heart_rate_bpm else "no fetal rate"
        heart = f"{rate}, confidence {state.confidence:.2f}"
        if state.rate_is_old:
            heart += f", {state.rate_age_s:.0f} s ago"
    minutes, seconds = divmod(round(state.time_s), 60)
    parts = [f"{minutes}:{seconds:02}", heart, f"{state.lost_share:.1%} lost"]
    if state.leads_on:
        _, _, leads = state.leads_on[-1]
        parts.append(f"leads on: {len(leads)}")
    return " | ".join(parts if state.identified else [*parts, "unchecked"])


@contextmanager
def _status_line(
    receiver: Receiver, source: ByteSource, quiet: bool
) -> Iterator[Callable[[StreamState], None]]:
    """On standard error: rewritten in place on a terminal, and otherwise line after line."""
    in_place, shown, shown_at_s = sys.stderr.isatty(), "", -math.inf
    extracts = receiver.scenario.server.extraction != "none"

    def show(state: StreamState) -> None:
        nonlocal shown, shown_at_s
        text, now_s = _status_text(state, extracts), time.monotonic()
        if quiet or text == shown or not (in_place or now_s > shown_at_s + _BETWEEN_LINES_S):
            return
        shown, shown_at_s = text, now_s
        width = shutil.get_terminal_size().columns - 1
        sys.stderr.write(f"\r{text[:width]:{width}}" if in_place else f"{text}\n")
        sys.stderr.flush()

    if not quiet:
        print(f"{NO_MEDICAL_DEVICE}\nListening to {source.name}; Ctrl-C ends it.", file=sys.stderr)
    try:
        with redirect_stdout(sys.stderr):
            yield show
    finally:
        if in_place and shown:
            print(file=sys.stderr)
