"""The one kind of error that means: the user can fix this."""

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A setting or file is wrong. The message names it, its value and the fix."""


def explanation(error: BaseException) -> str:
    """What went wrong, and for a lack of memory or disk space what to do about it."""
    if isinstance(error, MemoryError):
        return (
            f"there is not enough memory ({str(error) or 'no size given'}); free some, or lower "
            "encoder.window, server.block_size, server.context_s or --jobs"
        )
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"the disk is full ({error}); free some space, also in the folder for temporary "
            "files, and run the same command again"
        )
    if isinstance(error, InputError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """`did you mean ...?` if one of the choices is near, else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.strip().lower(), known, 1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose one of {', '.join(known)}"


def refuse_newer(path: object, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format_version {version}, and this wbansim reads up to {newest}; "
            "upgrade wbansim"
        )


@contextmanager
def blaming(subject: str = "") -> Iterator[None]:
    """Pass on a part's refusal of its settings as the user's mistake about `subject`."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{subject}: {error}" if subject else str(error)) from error


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say in which file, node or setting the user's mistake lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def reading(path: object, kind: str) -> Iterator[None]:
    """Libraries fail on a damaged file in many ways, and seldom name it."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} cannot be read as {kind} ({type(error).__name__}: {error}); "
            "check that it is complete and of that format"
        ) from error
