import numpy as np
import pytest

import fsi_dolfinx as fsi
from fsi_dolfinx.physics.signals import highest_frequency


@pytest.mark.parametrize(
    ("kind", "keys", "times", "values"),
    [
        (fsi.Gaussian, {"width": 2}, [0, 2], [1, 1 / np.e]),
        (fsi.Ricker, {"width": 2}, [0, 2**0.5, 2], [1, 0, -1 / np.e]),
        (fsi.ToneBurst, {"frequency": 1, "cycles": 2.5}, [-0.2, 1.25, 2.75], [0, 1, 0]),
        (
            fsi.Chirp,
            {"start_frequency": 0, "end_frequency": 2, "duration": 1},
            [-1, 0.5, 1.1],
            [0, 1, 0],
        ),
        (fsi.Step, {}, [-1e-9, 1e-9], [0, 1]),
        (fsi.Step, {"rise_time": 2}, [0, 1, 2, 9], [0, 0.5, 1, 1]),
        (fsi.Exponential, {"decay": 2}, [-1e-9, 2], [0, 1 / np.e]),
        (fsi.Measured, {"times": [0, 1, 3], "values": [0, 2, 1]}, [-1, 0.5, 2, 4], [0, 1, 1.5, 0]),
    ],
)
def test_shapes(kind, keys, times, values):
    signal = kind(amplitude=3, delay=5, **keys)
    np.testing.assert_allclose(signal(np.add(times, 5)), np.multiply(values, 3), atol=1e-12)


def test_a_short_pulse_in_a_long_recording_keeps_its_band():
    times, pulse = np.arange(0, 1, 2e-6), fsi.Gaussian(delay=0.3, width=1e-5)
    band = highest_frequency(fsi.Measured(times=times, values=pulse(times)))
    assert band == pytest.approx(np.sqrt(np.log(10)) / (np.pi * pulse.width), rel=0.02)
