"""Where a node's bytes come from, and passing them to a receiver until the end or Ctrl-C.

A source is a file, standard input, a serial port or a pyserial URL.
"""

import os
import queue
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import BinaryIO

from scenarios.errors import InputError
from scenarios.files import existing_file
from scenarios.receiving.outcome import StreamState
from scenarios.receiving.receiver import Receiver

CHUNK_BYTES = 4096
_PORT_NAME = re.compile(r"\w+://|/dev/(tty|cu\.|serial/)|(\\\\\.\\)?COM\d+$", re.IGNORECASE)
"""Also of one that is not plugged in."""
_POLL_S = 0.02
_PORT_BACKLOG_CHUNKS, _PIPE_BACKLOG_CHUNKS = 1024, 16

STOPPED = "Stopped on request."
_WAIT_S = 0.25
_PATIENCE_BYTES = 16 * 2**20
"""A source without an end is given up if this much of it holds no packet."""


@dataclass(frozen=True)
class ByteSource:
    name: str
    read: Callable[[], bytes | None]
    """Empty at the end, and None if nothing has come yet. Raises `OSError` if the line breaks."""
    write: Callable[[bytes], object] | None = None
    """None where there is no way back to the node."""
    file: Path | None = None
    """Set if the bytes lie in a file already."""


@contextmanager
def open_byte_source(name: str, baud: int) -> Iterator[ByteSource]:
    path = Path(name).expanduser()
    if name == "-":
        yield ByteSource("standard input", partial(os.read, sys.stdin.fileno(), CHUNK_BYTES))
    elif _PORT_NAME.match(name) or path.is_char_device():
        with _open_port(name, baud) as source:
            yield source
    else:
        file = None if path.is_fifo() else existing_file(name, "--from")
        with path.open("rb", buffering=0) as stream:
            yield ByteSource(name, partial(stream.read, CHUNK_BYTES), file=file)


@contextmanager
def _open_port(name: str, baud: int) -> Iterator[ByteSource]:
    try:
        import serial
    except ImportError:
        raise InputError(
            f"reading {name} needs pyserial, which comes with the extra `serial`; in wbansim's "
            'folder, run pip install --prefer-binary ".[serial]"'
        ) from None
    try:
        # A read that waits would lose what it had gathered when the line breaks.
        port = serial.serial_for_url(name, baud, timeout=0, write_timeout=1, do_not_open=True)
        port.reset_input_buffer = lambda: None  # Opening a socket would drop the first bytes.
        port.open()
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--from is {name!r}, which cannot be opened ({error}); check the name and the "
            "cable, and that no other program holds it"
        ) from None
    try:
        yield ByteSource(name, lambda: port.read(CHUNK_BYTES) or None, port.write)
    finally:
        with suppress(OSError):
            port.close()


class Tap:
    """Reads a source in a thread, so that no byte waits for the decoder before it is on disk."""

    def __init__(self, source: ByteSource, capture: BinaryIO | None) -> None:
        self.broken_by: Exception | None = None
        """What ended the source, if it did not end by itself."""
        self._source, self._capture = source, capture
        # A file or a pipe can be kept waiting, but a port would overflow.
        backlog = _PORT_BACKLOG_CHUNKS if source.write else _PIPE_BACKLOG_CHUNKS
        self._chunks: queue.Queue[bytes | OSError] = queue.Queue(backlog)
        self._stopped = False
        threading.Thread(target=self._read, daemon=True).start()

    def next_chunk(self, wait_s: float) -> bytes | None:
        """Empty at the end, and None if nothing came in time."""
        try:
            chunk = self._chunks.get(timeout=wait_s)
        except queue.Empty:
            return b"" if self._stopped else None
        if isinstance(chunk, OSError):
            raise chunk
        return chunk

    def stop(self) -> None:
        """Read no more. What has been read still comes."""
        self._stopped = True

    def _read(self) -> None:
        try:
            while chunk := self._await_chunk():
                if self._capture:
                    self._capture.write(chunk)
                    self._capture.flush()
                self._chunks.put(chunk)
        except OSError as error:  # The capture's disk is full.
            self._chunks.put(error)
        except ValueError:  # The capture was closed while this waited for standard input.
            return
        self._chunks.put(b"")

    def _await_chunk(self) -> bytes:
        try:
            while not self._stopped:
                if (chunk := self._source.read()) is not None:
                    return chunk
                time.sleep(_POLL_S)
        except Exception as error:  # pyserial fails in several ways on a port that has gone.
            self.broken_by = error
        return b""


@contextmanager
def new_capture(folder: Path) -> Iterator[BinaryIO]:
    """capture.bin, or else capture-2.bin, ...: none is ever replaced. An empty one goes again."""
    names = (f"capture-{number}.bin" if number > 1 else "capture.bin" for number in count(1))
    path = next(folder / name for name in names if not (folder / name).exists())
    try:
        with path.open("xb") as capture:
            yield capture
    finally:
        if not path.stat().st_size:
            path.unlink()


@contextmanager
def _noting_interrupts() -> Iterator[list[int]]:
    """An exception in the middle of a window would leave nothing that could be saved."""
    interrupts: list[int] = []

    names = ("SIGINT", "SIGTERM", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # SIGHUP stays ignored under nohup.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {n: signal.signal(n, lambda number, _: interrupts.append(number)) for n in numbers}
    try:
        yield interrupts
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def listen(
    receiver: Receiver,
    source: ByteSource,
    capture: BinaryIO | None,
    show: Callable[[StreamState], None],
) -> list[str]:
    """Returns notes on how it went. `show` is called several times a second, also without news.

    After Ctrl-C it works off what has been read, and after a second one it stops at once.
    """
    with _noting_interrupts() as interrupts:
        tap = Tap(source, capture)
        try:
            while len(interrupts) < 2 and (chunk := tap.next_chunk(_WAIT_S)) != b"":
                if interrupts:
                    tap.stop()
                receiver.feed(chunk or b"")
                _answer(receiver, source)
                state = receiver.state()
                show(state)
                if source.file is None and state.bytes > _PATIENCE_BYTES and not state.accepted:
                    raise InputError(state.why_nothing())
            receiver.finish()
        finally:
            tap.stop()

    notes = []
    if interrupts:
        notes.append(STOPPED)
    elif tap.broken_by:
        notes.append(f"The line from {source.name} ended or broke: {tap.broken_by}.")
    if receiver.scenario.control.closes_loop and source.write is None:
        notes.append(f"The policy's commands were not sent, as {source.name} leads only one way.")
    return notes


def _answer(receiver: Receiver, source: ByteSource) -> None:
    if source.write and (command := receiver.command()):
        # The policy repeats a lost command, and a broken line shows at the next read.
        with suppress(OSError, ValueError):
            source.write(command)
