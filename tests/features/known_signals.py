"""IMFs (trial, 2 channels, imf, time) at 128 Hz whose features are known."""

import numpy as np

from tests.features import oracles as o
from tests.features.oracles import SFREQ


def tone(hz, phase=0.0, n_times=512):
    return np.cos(2 * np.pi * hz * np.arange(n_times) / SFREQ + phase)


def trial(first, second):
    """One trial, from the two channels' IMFs."""
    return np.array([[np.atleast_2d(first), np.atleast_2d(second)]])


def band_limited(x, low, high):
    hz = np.fft.rfftfreq(x.shape[-1], 1 / SFREQ)
    y = np.fft.irfft(np.fft.rfft(x) * ((hz >= low) & (hz <= high)))
    return y / y.std()


def skewed(hz, depth):
    """Its frequency is hz (1 + depth cos a), where a is the angle of the plain sine."""
    angle = 2 * np.pi * hz * np.arange(512) / SFREQ
    return np.sin(angle + depth * np.sin(angle))


_RNG = np.random.default_rng(0)
WHITE = _RNG.standard_normal((400, 2, 1, 512))
FEW, LONG = WHITE[:60], _RNG.standard_normal((20, 2, 1, 2**14))
NARROW = band_limited(FEW, 10, 20)
# The channels have a correlation of 0.6.
CORRELATED = np.stack([WHITE[:, 0], 0.6 * WHITE[:, 0] + 0.8 * WHITE[:, 1]], axis=1)
TONES = trial([tone(40), 2 * tone(10)], [1.5 * tone(40, 2), 3 * tone(10, 1)])
EQUAL = trial([tone(40), 2 * tone(10)], [tone(40, 2), 2 * tone(10, 1)])
# In 100 samples the phase difference covers half the circle: five whole bins and two parts.
DRIFTING = trial(tone(10, 0, 3200), tone(10.64, 0, 3200))
HALF_LOCKED = 1 - (np.log(6) + 1 / 12) / np.log(12)
# The bias of an entropy over 12 bins and 100 samples. Of its 11 degrees of freedom, the two of the
# first harmonic count more, as neighbouring phases are correlated. The others add under 0.001.
UNLOCKED = (9 + 2 * 512 * o.plv_null(512)) / (2 * 100 * np.log(12))
# The power falls by 20 % halfway.
FALLING = LONG * np.repeat([1, np.sqrt(0.8)], 2**13)
# Two levels, and a chance of 0.1 of changing to the other at each sample.
TELEGRAPH = np.cumprod(_RNG.choice([1.0, -1.0], (8, 2, 1, 1000), p=[0.9, 0.1]), axis=-1)
# An impulse whose log spectrum is a straight line.
SLOPING = trial(*[np.roll(np.fft.irfft(np.exp(-np.arange(257) / 80)), 256)] * 2)
MODULATED = trial((1 + 0.5 * tone(2)) * tone(32), (1 + 0.2 * tone(4)) * tone(16))
