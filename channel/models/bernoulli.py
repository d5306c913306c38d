"""Independent losses."""

import numpy as np

from channel.models.base import Path


class Bernoulli(Path):
    """Loses each data frame with the same probability."""

    def __init__(self, rng: np.random.Generator, *, loss_rate: float) -> None:
        super().__init__(rng)
        self.loss_rate = loss_rate

    def drops(self, time_ns: int) -> bool:
        return self.rng.random() < self.loss_rate
