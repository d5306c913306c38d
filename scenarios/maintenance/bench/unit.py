"""The unit of work: a 512 x 512 x 512 float64 product on one thread."""

import time

import numpy as np

from scenarios.one_thread import one_thread


def unit_samples_s(count: int = 7) -> list[float]:
    """Take some between the timings, so that both see the machine in the same state."""
    a, b, out = np.random.default_rng(0).random((3, 512, 512))
    samples_s = []
    with one_thread():
        for _ in range(count):
            started = time.process_time()
            np.matmul(a, b, out=out)
            samples_s.append(time.process_time() - started)
    return samples_s
