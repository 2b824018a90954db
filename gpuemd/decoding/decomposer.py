"""Decomposition as a step of a pipeline."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from gpuemd._checks import check_integer, check_option
from gpuemd._inputs import is_mne
from gpuemd.decoding._base import TrialTransformer
from gpuemd.decompose.calling import warn_if_not_converged
from gpuemd.decompose.catalogue import METHODS, make_method, signal_indices, with_defaults
from gpuemd.decompose.run import decompose


class Decomposer(TrialTransformer):
    """Decomposes trials (trial, channel, time), and keeps or sums chosen IMFs. It learns nothing.

    A trial's noise depends on its samples and not on its place, so it gets the same IMFs in every
    split. To decompose once for all splits, transform first and cross-validate the rest.

    Parameters
    ----------
    method : str
        The name of one of gpuemd's methods.
    imfs : list of int, optional
        The IMFs to keep, counted from 1. By default there is one for each mode or mask that the
        method is given, and otherwise they are the first floor(log2(time)) - 1.
    combine : "sum", "stack" or "keep"
        The result is (trial, channel, time), (trial, channel x imf, time) or
        (trial, channel, imf, time), which the IMF selectors take.
    options : dict, optional
        The method's other arguments, such as ``{"noise_std": 0.1}``. Masks in Hz also need
        ``sfreq``, unless the trials are Epochs.
    backend, n_threads
        As for the methods.
    **arguments
        Another way to give `options`, as in ``Decomposer("na_memd", noise_std=0.1)``. Each argument
        of the method is also a parameter of the estimator, so a grid search can range over
        ``decomposer__noise_std``.

    Examples
    --------
    >>> import numpy as np
    >>> trials = np.random.default_rng(0).standard_normal((5, 3, 200))
    >>> Decomposer("memd", imfs=[2, 3], combine="stack").fit_transform(trials).shape
    (5, 6, 200)
    """

    _needs_labels = False
    _takes_complex = True

    def __init__(
        self,
        method: str = "na_memd",
        imfs: Sequence[int] | None = None,
        combine: str = "sum",
        options: dict[str, Any] | None = None,
        backend: str = "auto",
        n_threads: int | None = None,
        **arguments: Any,
    ) -> None:
        self.method = method
        self.imfs = imfs
        self.combine = combine
        self.options = _with(options, arguments)
        self.backend = backend
        self.n_threads = n_threads

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The estimator's parameters. With `deep`, the arguments of its method are among them."""
        own = super().get_params(deep=False)
        given = self.options if isinstance(self.options, dict) else {}
        return self._defaults() | given | own if deep else own

    def set_params(self, **params: Any) -> Self:
        """Set parameters of the estimator or arguments of its method, and return the estimator."""
        own = super().get_params(deep=False)
        for name in own.keys() & params.keys():
            setattr(self, name, params.pop(name))
        if params and (defaults := self._defaults()):
            with_defaults(
                self.method, {k: v for k, v in params.items() if k not in defaults}
            )  # which names an argument that it does not have
            given = self.options or {}
            params = {k: v for k, v in params.items() if k in given or v is not defaults[k]}
        self.options = _with(self.options, params)
        return self

    def _defaults(self) -> dict[str, Any]:
        is_known = isinstance(self.method, str) and self.method in METHODS
        if not is_known:
            return {}
        return with_defaults(self.method, {}) | (
            {"sfreq": None} if METHODS[self.method][1].needs_rate else {}
        )

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the trials `X` and the settings, and return the estimator."""
        first = X[0] if isinstance(X, list) and X else X  # scikit-learn splits Epochs into a list
        rate = first.info["sfreq"] if is_mne(first) else getattr(X, "sfreq", None)
        X = self._validate(X, "trial, channel, time", is_fitting=True)
        check_option("combine", self.combine, ("sum", "stack", "keep"))
        options = {**(self.options or {})}
        options["sfreq"] = options.get("sfreq") or rate
        method, n_times = make_method(self.method, options)[0], X.shape[-1]
        n_imfs = max(
            1, n_times.bit_length() - 2 if method.is_open_ended else method.imf_capacity(n_times)
        )
        self.imfs_ = list(range(1, n_imfs + 1) if self.imfs is None else self.imfs)
        for number in self.imfs_ or [0]:
            check_integer("each of imfs", number, at_least=1)
        # Slower IMFs do not change faster ones, so they are never sifted.
        self._method, self._dtype = make_method(
            self.method, options | {"max_imfs": max(self.imfs_)}
        )
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Decompose the trials `X`, and return their IMFs in the form that `combine` names."""
        X = self._validate(X, "trial, channel, time", is_fitting=False)
        numbers = np.array([zlib.crc32(trial.tobytes()) for trial in X])
        index = signal_indices(self._method, numbers, X.shape[1]) % 2**32
        draws = self._method.draws(index)
        result = decompose(self._method, X, self.backend, self._dtype, self.n_threads, draws)[0]
        warn_if_not_converged(result, self._method)
        imfs = result.imfs[:, :, np.subtract(self.imfs_, 1)]
        if self.combine == "stack":
            return imfs.reshape(len(X), -1, X.shape[-1])
        return imfs.sum(axis=2) if self.combine == "sum" else imfs

    def _joins_channels(self) -> bool:
        return self.method in METHODS and METHODS[self.method][1].takes == "channels"


def _with(options: Any, arguments: dict[str, Any]) -> Any:
    """By scikit-learn's rules a parameter is kept as it is, and a wrong one fails only in `fit`."""
    is_table = options is None or isinstance(options, dict)
    return (options or {}) | arguments if arguments and is_table else options
