"""The part of their docstrings that all methods share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

_F = TypeVar("_F", bound=Callable[..., Any])

_PARTS = {
    "{stop}": """stop : Rilling, SNumber, FixedSifts or Cauchy
        When sifting one IMF ends.
    plateau : "down" or "up"
        A flat top is one extremum, at its middle. If it has two middle samples, "down" takes the
        earlier one, as ``memd.m`` does, and "up" takes the later one, as ``emd.m`` does.
    ends : "mirror" or "predict"
        How the envelopes are taken past the ends. "mirror" reflects the nearest extrema. "predict"
        first extends the signal by linear prediction, which gives more accurate IMFs near the ends.
    oversample : int
        Sift at this many times the sampling rate. The IMFs come back at the input's rate. Use 8 if
        a strong rhythm, such as mains, has fewer than four samples in a cycle: sifting would
        otherwise create a slower rhythm that the input does not have.""",
    "{envelope}": """envelope : "spline" or "pchip"
        The curve through the extrema. "pchip" stays between their values, so it does not overshoot
        at a spike or in a flat stretch. It is less smooth, and mixes close rhythms more.""",
    "{variational}": """n_modes : int
        How many modes to find.
    alpha : float
        How narrow they are. A mode's filter is 1 / (1 + alpha (f - centre)^2), with frequencies in
        cycles per sample. So its gain is one half at sfreq / sqrt(alpha) from its centre, which for
        2000 is 3.6 Hz at a rate of 160 Hz, and 22 Hz at a rate of 1000 Hz.
    tau : float
        How strongly the modes are pushed to add up to the signal. With zero, what lies between
        the modes stays in the residue, which suits noisy signals.
    tolerance : float
        The iteration ends when the squared change of each mode, over its energy, adds up to less
        than this. With zero it runs for exactly `max_iterations`.
    max_iterations : int
        The iteration limit. If it is reached, ``converged`` is False.
    center : bool
        Leave each channel's mean in the residue. By default the mean is part of the signal, as it
        is in the papers, so a large offset takes the slowest mode for itself.""",
    "{noise}": """noise_std : float
        The standard deviation of the added noise, relative to that of the signal. Noise with 2 to
        10 % of the signal's power is 0.14 to 0.32, and a signal-to-noise ratio of 20 dB is 0.1.
    seed : int
        The seed of the noise. The noise depends only on this, the signal's index in the batch, the
        ensemble member and the channel.""",
    "{directions}": """directions : "uniform", "hammersley" or array, shape (direction, channel)
        "uniform" is a fixed union of orthonormal bases. "hammersley" reproduces the MATLAB
        toolbox, and covers the sphere poorly beyond about 16 channels.
    n_directions : int, optional
        The number of directions. By default it is twice the number of channels, and at least 64.
        The time to decompose is proportional to it.
    standardize : bool
        Bring each channel to unit variance first, and scale the result back. Use it for channels in
        different units, where the largest would otherwise decide every extremum.""",
    "{common}": """max_imfs : int, optional
        The exact number of IMFs in the result; slower ones stay in the residue. By default there is
        one for each mode or mask that you ask for. Otherwise there are as many as the data need,
        or floor(log2(time)) - 1 with noise or dyadic masks.
    picks : str, list of str or list of int, optional
        The channels to decompose, by name, by index, or by type such as "eeg". As in MNE, a type
        leaves out the channels that are marked bad. By default all but stim channels are taken.
    sfreq : float, optional
        The sampling rate in Hz, for an input that does not state it. Only masks in Hz need it.
        The result keeps it, so that its features and plots need not be told again.
    backend : "auto", "cpu", "cupy", "jax" or "numpy"
        "auto" takes a usable GPU if there is enough work for one, and otherwise "cpu". "numpy" is
        the slow reference.
    dtype : "float64" or "float32"
        The precision of the work and of the result.
    n_threads : int, optional
        The number of threads for the backend "cpu". By default there is one for each core that this
        process may use. It never changes the result.
    progress : bool
        Show a bar that counts the signals as they are finished.""",
    "{input}": """It may also be an MNE object, a Recording, Trials, a DataFrame or a DataArray.
        A list of signals of unequal length gives a list of results.""",
}


def fill_doc(function: _F) -> _F:
    if function.__doc__:
        # Python 3.13 strips a docstring's indentation when it compiles it.
        indent = "\n    " if "\n    Parameters" in function.__doc__ else "\n"
        for name, text in _PARTS.items():
            function.__doc__ = function.__doc__.replace(name, text.replace("\n    ", indent))
    return function
