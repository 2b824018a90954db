"""Whether an IMF holds more energy than noise would give it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpuemd._arrays import is_flat, to_numpy
from gpuemd._checks import check_integer, check_option
from gpuemd._inputs import has_unequal_items
from gpuemd._types import BackendName, Picks, Signal
from gpuemd.decompose.calling import progress_bar, take_input, warn_if_not_converged
from gpuemd.decompose.catalogue import make_method
from gpuemd.decompose.null_models import Fit, NullModel
from gpuemd.decompose.result import Decomposition
from gpuemd.decompose.run import decompose

_FEWEST_SAMPLES = 32
_VALUES_AT_ONCE = 2**20


class Significance(NamedTuple):
    """What `significance` returns. The arrays are NumPy's, of shape (..., imf)."""

    p_values: np.ndarray
    energy: np.ndarray  # the mean square of each IMF
    null_energy: np.ndarray  # what the noise gives, as a median over the surrogates
    result: Decomposition  # the IMFs that were tested


def significance(
    x: Signal,
    method: str = "emd",
    noise: str = "1/f",
    n_surrogates: int = 199,
    *,
    order: int = 1,
    surrogate_seed: int = 0,
    picks: Picks = None,
    sfreq: float | None = None,
    backend: BackendName = "auto",
    n_threads: int | None = None,
    progress: bool = False,
    **arguments: Any,
) -> Significance:
    """Test whether each IMF has more energy than it would have in noise.

    A model of noise is fitted to each series. Surrogates are drawn from that model, and are
    decomposed exactly as the data are. An IMF's p value is (1 + the number of surrogates with at
    least its energy) / (1 + `n_surrogates`). Each energy is first corrected for how its own
    series' fit differs from the data's, since the fit takes up some of the chance variation.

    The p values are not corrected for the number of IMFs, channels or trials. A low one says that
    the model does not explain that band, so it is only as good as the model: in EEG, white noise
    makes nearly every slow IMF significant. A strong rhythm also moves the bands of the other IMFs.

    Parameters
    ----------
    x : array, shape (..., time)
        Real signals, or anything else that the method takes, but not a list of unequal lengths.
    method : str
        The name of a method for real signals. For a multivariate one, the surrogate channels are
        as correlated as those of the data.
    noise : "1/f", "white" or "ar"
        The null model. "1/f" has a power of 1 / f^beta, where beta is fitted too. "ar" is
        autoregressive.
    n_surrogates : int
        The least p value is 1 / (1 + `n_surrogates`). The time grows in proportion.
    order : int
        The order of the autoregressive model. With 2 or more, the model can mistake a rhythm for
        part of the noise.
    surrogate_seed : int
        A signal's surrogates depend only on this and on its index in the batch.
    picks, sfreq, backend, n_threads, progress
        As for the methods.
    **arguments
        The method's other arguments. There are floor(log2(time)) - 1 IMFs unless the method or
        `max_imfs` fixes another number.

    Returns
    -------
    Significance
        With ``p_values``, ``energy`` and ``null_energy``, each of shape (..., imf), and the
        decomposition in ``result``. An IMF that a signal lacks has a p value of one.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> x = np.random.default_rng(0).standard_normal(1000) + np.sin(0.5 * np.arange(1000))
    >>> test = gpuemd.significance(x, noise="white")
    >>> float(test.p_values[2])  # IMF 3 holds the tone
    0.005
    """
    check_option("noise", noise, ("1/f", "white", "ar"))
    check_integer("n_surrogates", n_surrogates, at_least=19, at_most=1_000_000)
    check_integer("order", order, at_least=1, at_most=n_surrogates // 10)
    check_integer("surrogate_seed", surrogate_seed, at_least=0)
    if order != 1 and noise != "ar":
        raise ValueError(f"order goes with noise='ar', and noise is {noise!r}")
    how, dtype = make_method(method, arguments)
    if how.takes == "complex" or has_unequal_items(x):
        raise ValueError("significance takes real signals of one length, and a method for those")
    array, origin, cut = take_input(x, how, picks, sfreq)
    if cut:
        raise ValueError("significance does not use context, so cut the trials without it")
    if (n_times := array.shape[-1] if array.ndim else 0) < max(_FEWEST_SAMPLES, 8 * order):
        raise ValueError(f"a signal needs {max(_FEWEST_SAMPLES, 8 * order)} samples, got {n_times}")
    how = how.at_rate(origin.sfreq if origin else None)
    how = replace(how, max_imfs=n_times.bit_length() - 2) if how.is_open_ended else how

    [result] = decompose(how, array, backend, dtype, n_threads)
    warn_if_not_converged(result, how)
    energy = _energy(result)
    n_channels = array.shape[-2] if how.takes == "channels" and array.ndim > 1 else 1
    signals = to_numpy(array).reshape(-1, n_channels, n_times).astype(float)
    observed = energy.reshape(len(signals), n_channels, energy.shape[-1])
    p_values, null_energy, model = (
        np.ones(observed.shape),
        np.zeros(observed.shape),
        NullModel(noise, order),
    )

    def energies(surrogates: np.ndarray, first: int) -> np.ndarray:
        draws = how.draws(len(signals) + first + np.arange(len(surrogates)))
        shaped = surrogates if how.takes == "channels" else surrogates[:, 0]
        found = _energy(decompose(how, shaped, backend, dtype, n_threads, draws)[0])
        return found.reshape(*surrogates.shape[:2], -1)

    with progress_bar(len(signals), progress) as advance:
        for i, signal in enumerate(signals):
            if (live := ~is_flat(signal)[:, 0]).any():
                rng = np.random.default_rng([surrogate_seed, i])
                tested = _test(signal, live, observed[i], model, energies, n_surrogates, rng)
                p_values[i, live], null_energy[i, live] = tested
            if advance:
                advance(1)
    shaped = (a.reshape(energy.shape) for a in (p_values, energy, null_energy))
    return Significance(*shaped, replace(result, _origin=origin))  # type: ignore[call-arg, arg-type]


def _energy(result: Decomposition) -> np.ndarray:
    return np.mean(np.square(to_numpy(result.imfs), dtype=float), axis=-1)


def _test(
    signal: np.ndarray,
    live: np.ndarray,
    observed: np.ndarray,
    model: NullModel,
    energies: Callable[[np.ndarray, int], np.ndarray],
    n_surrogates: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The p values and the null's energies (channel, imf), of the `live` channels of one signal."""
    own, step = model.fit(signal[live]), max(1, _VALUES_AT_ONCE // signal.size)
    mixing = model.mixing(signal[live], own)
    fits, found = [Fit(own.level[None], own.shape[None])], [observed[None, live]]
    for first in range(0, n_surrogates, step):
        n = min(step, n_surrogates - first)
        surrogates = np.zeros((n, *signal.shape))
        white = rng.standard_normal((n, len(mixing), 2 * signal.shape[-1]))
        surrogates[:, live] = model.colour(mixing @ white, own)
        fits.append(model.fit(surrogates[:, live]))
        found.append(energies(surrogates, first)[:, live])
    (level, shape), energy = map(np.concatenate, zip(*fits, strict=True)), np.concatenate(found)

    # The fourth root makes the energies about Gaussian, and unlike the logarithm it is defined at
    # zero.
    sizes = np.swapaxes((energy / level[..., None]) ** 0.25, 0, 1)  # (channel, series, imf)
    apart = np.swapaxes(shape - own.shape, 0, 1)
    design = np.concatenate([np.ones((*apart.shape[:2], 1)), apart], axis=-1)
    sizes = sizes - apart @ (np.linalg.pinv(design) @ sizes)[:, 1:]
    p_values = np.mean(sizes >= sizes[:, :1], axis=1)
    typical = np.maximum(np.median(sizes[:, 1:], axis=1), 0) ** 4 * own.level[:, None]
    return np.where(observed[live] > 0, p_values, 1), typical
