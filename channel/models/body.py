"""Propagation along the body at 2.4 GHz."""

import math

import numpy as np

from channel.models.base import Path
from channel.models.fading import ACTIVITIES, Fading

POSITION_LOSS_DB: dict[str, float | None] = {
    "abdomen": None,  # Not measured there: CM3 at the given distance.
    # Means to a hub on the right hip, from Castalia's measured path-loss map.
    "chest": 58.0,
    "left-wrist": 56.0,
    "right-wrist": 40.0,
    "left-ankle": 59.0,
    "right-ankle": 54.0,
}
CM3_SHADOWING_DB = 3.8


def cm3_path_loss_db(distance_mm: float) -> float:
    """6.6 log10(d) + 36.1: CM3 of IEEE P802.15-08-0780, hospital room, as PhysaRoute quotes it."""
    return 6.6 * math.log10(distance_mm) + 36.1


class Body(Path):
    """Mean loss by position or CM3, one draw of shadowing, and fading in time."""

    def __init__(
        self,
        rng: np.random.Generator,
        *,
        position: str = "abdomen",
        distance_mm: float = 300.0,
        path_loss_db: float | None = None,
        shadowing_db: float | None = None,
        activity: str = "walking",
    ) -> None:
        super().__init__(rng)
        loss_db = POSITION_LOSS_DB[position] if path_loss_db is None else path_loss_db
        if shadowing_db is None:
            # A measured mean already holds the shadowing of its position.
            shadowing_db = CM3_SHADOWING_DB if loss_db is None else 0.0
        if loss_db is None:
            loss_db = cm3_path_loss_db(distance_mm)
        self._mean_gain_db = -loss_db + shadowing_db * rng.standard_normal()
        preset = ACTIVITIES[activity]
        self._fading = Fading(rng, preset) if preset else None

    def gain_db(self, time_ns: int) -> float:
        return self._mean_gain_db + (self._fading.gain_db(time_ns) if self._fading else 0.0)
