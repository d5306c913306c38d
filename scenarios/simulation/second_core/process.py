"""A second Python process that keeps objects, and works on them in order.

The pools of `concurrent.futures` would run the user's script again, and joblib's may replace a
worker, and with it what that holds. This one also ends whenever its parent does.
"""

import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, BinaryIO

from scenarios.one_thread import one_thread

# Ctrl-C reaches both processes, and is for the first to act on.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)


class SecondProcess:
    def __init__(self, needed: object = None) -> None:
        """It is sent `needed` at once, and so imports that while this process does other work."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        # A thread for each direction, so that neither process waits at a full pipe.
        self._sender, self._receiver = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._kept = 0
        self.keep(bool, needed)

    def keep(self, make: Callable[..., Any], *arguments: Any) -> Callable[..., Future[Any]]:
        """Make an object there. Returns `call(method, *arguments)`, for that object's methods."""
        number, self._kept = self._kept, self._kept + 1

        def call(method: Callable[..., Any], *given: Any) -> Future[Any]:
            self._sender.submit(self._send, pickle.dumps((number, method, given)))
            return self._receiver.submit(self._receive)

        call(make, *arguments)
        return call

    def close(self) -> None:
        self._process.kill()
        for thread in (self._sender, self._receiver):
            thread.shutdown(cancel_futures=True)
        with suppress(OSError):  # What was left to send.
            self._process.communicate()

    def _send(self, request: bytes) -> None:
        assert self._process.stdin
        self._process.stdin.write(request)
        self._process.stdin.flush()

    def _receive(self) -> Any:
        assert self._process.stdout
        try:
            answer = pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise ChildProcessError(
                "the second process died: a crash, or out of memory; run again with --jobs 1"
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(2, sys.stdout.fileno())  # Whatever is printed must not pass for an answer.
    with suppress(EOFError, OSError, pickle.UnpicklingError):  # The parent has gone.
        _answer(sys.stdin.buffer, answers)
    os._exit(0)


def _answer(requests: BinaryIO, answers: BinaryIO) -> None:
    """The first request with a number makes its object. An error answers all that follow it."""
    kept: dict[int, Any] = {}
    failure = None
    while True:
        number, function, arguments = pickle.load(requests)
        answer = None
        try:
            with one_thread():
                if number in kept and not failure:
                    answer = function(kept[number], *arguments)
                elif not failure:
                    kept[number] = function(*arguments)
        except Exception as error:
            error.add_note(f"In the second process:\n{traceback.format_exc()}")
            failure = error
        answers.write(pickle.dumps(failure or answer))
        answers.flush()
