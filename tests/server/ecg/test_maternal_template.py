import numpy as np
import pytest

from server.ecg.maternal_template import STEPS, Template


@pytest.mark.parametrize("rate_hz", [100.0, 250.0, 360.0])
def test_the_shapes_are_the_splines_sum_and_its_slope(rate_hz):
    x = np.random.default_rng(0).standard_normal((2000, 2)).cumsum(axis=0)
    template = Template.averaged(x, np.arange(100, 1900, round(0.8 * rate_hz)), rate_hz)
    beat = template.splines @ template.coefficients
    slope = np.gradient(beat, 1 / (STEPS * rate_hz), axis=0)
    assert beat[[0, -1]] == pytest.approx(0, abs=1e-12)
    assert template.shapes[:, 0] == pytest.approx(beat, abs=1e-12)
    assert template.shapes[:, 1] == pytest.approx(slope, abs=0.01 * np.abs(slope).max())
    assert template.shapes_at_samples == pytest.approx(template.shapes[::STEPS])
