"""The paper's synthetic problems."""

from dataclasses import dataclass

import numpy as np

from server.arrays import Array
from server.recovery.correlation import ar1_matrix


@dataclass(frozen=True)
class SparseProblem:
    A: Array
    x: Array
    y: Array


def nmse(estimate: Array, truth: Array) -> float:
    return float(np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2))


def block_sparse_trial(
    rng: np.random.Generator, rows: int, blocks: int, size: int, active: int,
    correlation: tuple[float, float], snr_db: float | None = None,
) -> SparseProblem:  # fmt: skip
    """Gaussian A with unit columns; `active` blocks from N(0, Toeplitz(r)), r in a range."""
    A = rng.standard_normal((rows, blocks * size))
    A /= np.linalg.norm(A, axis=0)
    x = np.zeros((blocks, size))
    for block in rng.permutation(blocks)[:active]:
        root = np.linalg.cholesky(ar1_matrix(rng.uniform(*correlation), size))
        x[block] = root @ rng.standard_normal(size)
    y = A @ x.ravel()
    if snr_db is not None:
        noise = rng.standard_normal(rows)
        y = y + noise * np.linalg.norm(y) / np.linalg.norm(noise) * 10 ** (-snr_db / 20)
    return SparseProblem(A, x.ravel(), y)
