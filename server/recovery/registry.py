"""Recovery algorithms by name: the built-in ones, and users' own."""

import difflib
import importlib
import inspect
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from server import user_code
from server.arrays import Array
from server.named_settings import named_settings
from server.recovery.base import Problem, Solution, Solver

ENTRY_POINT_GROUP = "wbansim.solvers"

# Named by path, so that listing them imports neither numba nor spgl1.
SOLVERS = {
    "bsbl-fm0": "server.recovery.bsbl_fm:BsblFm0",
    "bsbl-fm1": "server.recovery.bsbl_fm:BsblFm1",
    "bsbl-fm2": "server.recovery.bsbl_fm:BsblFm2",
    "bsbl-fm-mmv": "server.recovery.bsbl_fm:BsblFmMmv",
    "bsbl-joint": "server.recovery.bsbl_joint:BsblJoint",
    "bsbl-bo": "server.recovery.block_learning:BsblBo",
    "bsbl-em": "server.recovery.block_learning:BsblEm",
    "bsbl-l1": "server.recovery.block_learning:BsblL1",
    "vbgs": "server.recovery.vbgs:Vbgs",
    "model-cosamp": "server.recovery.greedy:ModelCosamp",
    "block-omp": "server.recovery.greedy:BlockOmp",
    "group-bp": "server.recovery.basis_pursuit:GroupBp",
    "bp": "server.recovery.basis_pursuit:Bp",
    "omp": "server.recovery.greedy:Omp",
    "min-norm": "server.recovery.min_norm:MinNorm",
    "linear": "server.recovery.linear:Linear",
}
LEARNERS = ("linear",)
"""The built-in ones that have `fit`."""


def _plugins() -> dict[str, str]:
    """`module:Name` of each solver that an installed package registers."""
    points = entry_points(group=ENTRY_POINT_GROUP)
    return {point.name: f"{point.module}:{point.attr}" for point in points}


def solver_names() -> list[str]:
    """The built-in algorithms, then those that installed packages register."""
    return [*SOLVERS, *sorted(set(_plugins()) - set(SOLVERS))]


def may_learn(name: str) -> bool:
    """Whether it has `fit`, or is a user's and so could. Runs no user code."""
    return name in LEARNERS or name not in SOLVERS


def solver_sources(name: str) -> list[Path]:
    """The user's source files behind a name, an entry point's too. Runs no user code."""
    if name in SOLVERS:
        return []
    return user_code.source_files(name if user_code.names_code(name) else _plugins().get(name, ""))


def check_name(name: str) -> str:
    """`name`, if it is known or has the form of a user's class. Runs no user code."""
    if name in SOLVERS or user_code.names_code(name) or name in solver_names():
        return name
    nearest = difflib.get_close_matches(name.lower(), solver_names(), 1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise ValueError(
        f"there is no recovery algorithm {name!r}; {hint}Choose one of "
        f"{', '.join(solver_names())}, or name your own as module:Name or file.py:Name"
    )


def solver_class(name: str | type) -> type:
    """The class behind a built-in name, an entry point, `module:Name` or `file.py:Name`."""
    if isinstance(name, type):
        return name
    if check_name(name) in SOLVERS:
        module, _, attribute = SOLVERS[name].partition(":")
        return getattr(importlib.import_module(module), attribute)
    found = user_code.load(name if user_code.names_code(name) else _plugins()[name], "solver")
    if not (isinstance(found, type) and hasattr(found, "solve")):
        raise ValueError(f"{name!r} is not a solver; derive the class from server.Solver")
    return found


class _Adapter(Solver):
    """Gives a class with only `__init__(A, ...)` and `solve(y)` the rest of the contract."""

    def __init__(self, kind: type, A: ArrayLike, block_size: Any, options: dict[str, Any]) -> None:
        super().__init__(A, block_size=block_size)
        parameters = inspect.signature(kind).parameters
        if "block_size" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            options = {"block_size": block_size, **options}
        self._kind, self._options = kind, options
        self._complete = kind(self.A, **options)
        self._examples: Array | None = None

    @property
    def learns(self) -> bool:
        return hasattr(self._kind, "fit")

    def fit(self, x: Array) -> None:
        self._examples = x
        self._complete.fit(x)

    def recover(self, problem: Problem) -> Solution:
        solver = self._complete if problem.rows.all() else self._kind(problem.A, **self._options)
        if solver is not self._complete and self._examples is not None:
            solver.fit(self._examples)
        answer = solver.solve(problem.y)
        return Solution(
            np.asarray(getattr(answer, "x", answer)),
            getattr(answer, "iterations", 0),
            getattr(answer, "converged", True),
        )


def make_solver(name: str | type, A: ArrayLike, *, block_size: Any = 32, **options: Any) -> Solver:
    """A solver for y = A x + noise. Work that depends on A (M, N) alone is done here, once.

    `name` is a built-in name, an entry point, `module:Name`, `file.py:Name` or a class.
    `block_size` is one length or a list of lengths. docs/recovery.md lists the options.
    """
    kind = solver_class(name)
    try:
        if issubclass(kind, Solver):
            return kind(A, block_size=block_size, **options)
        return _Adapter(kind, A, block_size, options)
    except TypeError as error:
        unknown = sorted(set(options) - set(named_settings(kind)))
        if not unknown:
            raise
        raise ValueError(
            f"{name} has no option {unknown[0]!r}; it takes {', '.join(named_settings(kind))}"
        ) from error
