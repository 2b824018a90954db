"""What a decomposition returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from importlib import import_module
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuemd._arrays import Array, move_beside, namespace, to_numpy, working_on
from gpuemd._channels import Channels
from gpuemd._checks import check_integer, list_some, suggest
from gpuemd._origin import Origin
from gpuemd._types import Picks
from gpuemd.decompose import converting
from gpuemd.decompose.quadrature import cycles_per_sample, direct_phase
from gpuemd.decompose.summary import summarise

if TYPE_CHECKING:
    import mne
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

# A notebook shows the summary of a result with up to this many values, which takes half a second.
_QUICK_TO_SUMMARISE = 5_000_000

# The arrays that have a value for each channel and sample.
OF_SAMPLES = ("imfs", "residue", "envelopes")


class ConvergenceWarning(UserWarning):
    """Some signals reached the iteration limit. A result's ``converged`` says which.

    Examples
    --------
    >>> import gpuemd, warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", gpuemd.ConvergenceWarning)
    ...     result = gpuemd.vmd([0.0, 2, 1, 3] * 32, 2, max_iterations=1)
    >>> bool(result.converged)
    False
    """


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """The intrinsic mode functions (IMFs) of some signals, and the residue that they leave.

    The arrays are of the input's library (NumPy, CuPy or JAX), and on its device. The result also
    remembers what the input said about its channels, its sampling rate and its trials.

    Index a result as you would its input: ``result[0]`` is the first trial, ``result[:10]`` the
    first ten, and ``result["left"]`` all with that label.

    Attributes
    ----------
    imfs : array, shape ``x.shape[:-1] + (imf, time)``
        The fastest comes first. A signal with fewer IMFs than the others has zeros in the rest.
    residue : array, shape ``x.shape``
        What is left of the input. It is never one of ``imfs``.
    n_imfs : array of int, one for each signal
        How many IMFs a signal has; for an ensemble, the most that any member had. A signal is all
        the channels that were decomposed together.
    n_sifts : array of int, one for each signal
        The number of sifts, summed over IMFs and ensemble members.
    converged : array of bool, one for each signal
        False where sifting was stopped by its iteration limit and not by its rule.
    backend : str
        The backend that did the work.

    Examples
    --------
    >>> import numpy as np, gpuemd
    >>> t = np.arange(1000) / 100
    >>> result = gpuemd.emd(np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * t), sfreq=100)
    >>> result.summary()["mean_frequency"].round().tolist()[:2]
    [10.0, 1.0]
    >>> slow = result.reconstruct(exclude=[1])
    """

    imfs: NDArray[Any]
    residue: NDArray[Any]
    n_imfs: NDArray[np.integer]
    n_sifts: NDArray[np.integer]
    converged: NDArray[np.bool]
    backend: str
    _origin: Origin | None = field(default=None, kw_only=True)

    @property
    def sfreq(self) -> float | None:
        """The sampling rate in Hz, or None if it is not known."""
        return self._known.sfreq

    @property
    def times(self) -> NDArray[np.float64] | None:
        """The time of each sample in seconds, or None if the rate is not known."""
        return converting.times_of(self._known, self.imfs.shape[-1])

    @property
    def channels(self) -> list[str] | None:
        """The names of the channels that were decomposed, or None if they have none."""
        return self._texts(self._known.channel_dim)

    @property
    def units(self) -> list[str] | None:
        """The unit of each channel, such as "V", or None if the input does not say."""
        return self._texts("unit")

    @property
    def labels(self) -> NDArray[Any] | None:
        """The label of each trial, such as the name of its event, or None if there are none."""
        return self._known.values("label")

    def reconstruct(
        self,
        imfs: int | Sequence[int] | None = None,
        residue: bool | None = None,
        *,
        exclude: int | Sequence[int] = (),
    ) -> NDArray[Any]:
        """Add up some of the IMFs, to get a signal with only their rhythms.

        Parameters
        ----------
        imfs : int or list of int, optional
            The IMFs to keep, counted from 1. By default all are kept.
        residue : bool, optional
            Whether to add the residue. By default it is added unless `imfs` is given.
        exclude : int or list of int
            The IMFs to leave out, counted from 1.

        Returns
        -------
        array
            With the shape and the unit of the input.
        """
        n_imfs = self.imfs.shape[-2]
        kept = range(1, n_imfs + 1) if imfs is None else self._imf_numbers("imfs", imfs)
        left_out, xp = self._imf_numbers("exclude", exclude), namespace(self.imfs)
        with working_on(self.imfs):
            has_residue = imfs is None if residue is None else residue
            total = self.residue.copy() if has_residue else xp.zeros_like(self.residue)
            for number in sorted(set(kept) - set(left_out)):
                total += self.imfs[..., number - 1, :]
        return total

    def to_mne(
        self,
        imfs: int | Sequence[int] | None = None,
        residue: bool | None = None,
        *,
        exclude: int | Sequence[int] = (),
    ) -> mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked:
        """Return a copy of the input in which the decomposed channels hold only some of their IMFs.

        The other channels, the montage, the annotations, the events and the metadata stay as they
        were. A `Recording`, or an array (channel, time), becomes Raw. Trials become Epochs.

        Parameters
        ----------
        imfs, residue, exclude
            What to keep, as for `reconstruct`. For example, ``exclude=[1]`` removes the first IMF.

        Returns
        -------
        mne.io.Raw, mne.Epochs or mne.Evoked
        """
        data = to_numpy(self.reconstruct(imfs, residue, exclude=exclude))
        return converting.to_mne(data, self._known)

    def to_xarray(self) -> xr.Dataset:
        """Return the arrays with named axes, and with their channels, times and labels.

        Returns
        -------
        xarray.Dataset
            With ``imfs``, ``residue`` and the counts, as NumPy arrays. IMFs count from 1. The last
            axes of a plain array are named trial, channel and time.
        """
        arrays = {name: to_numpy(array) for name, array in self._arrays().items() if name[0] != "_"}
        tuning = {name: to_numpy(array) for name, array in self._tuning().items()}
        return converting.to_xarray(arrays, tuning, self._known, self.backend)

    def summary(self) -> pd.DataFrame:
        """Describe each IMF and the residue, to help you choose which IMFs to keep.

        Each number is found for each trial and channel, and then averaged. So a loud channel counts
        no more than a quiet one. A signal that lacks an IMF does not count toward its frequency.

        Returns
        -------
        pandas.DataFrame
            With a row for each IMF, one for the residue, and these columns:

            - ``mean_frequency`` and ``bandwidth``: the mean and the standard deviation of the power
              spectrum, taken with a Hann window. They are in Hz, or in cycles per sample if the
              rate is not known.
            - ``energy_share``: the variance, as a share of the summed variances of all rows.
            - ``oscillating``: the share of the signals that have three or more extrema. If this is
              high for the residue, `max_imfs` has left oscillations in it.
        """
        return summarise(to_numpy(self.imfs), to_numpy(self.residue), self.sfreq)

    def pick(self, channels: Picks) -> Self:
        """Keep only some channels.

        Parameters
        ----------
        channels : str, int, or a list of either
            Names or indices. A single one, not in a list, also takes the axis of channels away.

        Returns
        -------
        Decomposition
        """
        dim = self._known.channel_dim
        if dim not in self._known.dims:
            raise ValueError("this result has no axis of channels to pick from")
        n_channels = self.residue.shape[self._known.dims.index(dim)]
        rows = Channels(self.channels or list(map(str, range(n_channels)))).find(
            channels, "the result"
        )
        return self._index(dim, rows[0] if isinstance(channels, str | Integral) else np.array(rows))

    def plot(self, trial: int = 0, channel: str | int = 0) -> Figure:
        """Draw the IMFs of one trial and channel, stacked under their sum.

        Parameters
        ----------
        trial : int
            Its index, if the result has trials.
        channel : str or int
            Its name or its index, if the result has channels.

        Returns
        -------
        matplotlib.figure.Figure
        """
        one = self.pick(channel) if self._known.channel_dim in self._known.dims else self
        # Imported by name, because the plots depend on this module and load matplotlib.
        return import_module("gpuemd.report").plot_imfs(one[trial] if one._known.dims else one)

    def __getitem__(self, key: str | slice | ArrayLike) -> Self:
        if not (dims := self._known.dims):
            raise IndexError("this is the result of one signal, so it cannot be indexed")
        if isinstance(key, tuple):
            raise IndexError("a result takes one index, for its first axis. Use pick for channels.")
        if np.asarray(key).dtype.kind == "U":
            return self._by_name(key, dims[0])
        places = np.arange(len(self.residue))[key]  # type: ignore[index]
        if places.ndim > 1:
            raise IndexError(f"an index must have one axis at most, got shape {places.shape}")
        return self._index(
            dims[0], key if isinstance(key, slice) else places if places.ndim else int(places)
        )

    def __repr__(self) -> str:
        rate = f", {self.sfreq:g} Hz" if self.sfreq else ""
        return (
            f"<{type(self).__name__}: imfs {tuple(self.imfs.shape)}, {self.imfs.dtype}{rate}, "
            f"backend {self.backend!r}>"
        )

    def _repr_html_(self) -> str:
        axes = zip((*self._known.dims, "imf", "time"), self.imfs.shape, strict=True)
        counts = Counter(() if self.labels is None else np.ravel(self.labels).tolist())
        times, converged = self.times, to_numpy(self.converged)
        facts = {
            "imfs": ", ".join(f"{name}: {size}" for name, size in axes) + f" ({self.imfs.dtype})",
            "channels": list_some(self.channels or ()),
            "labels": list_some(f"{label} ({n})" for label, n in counts.items()),
            "time": ""
            if times is None
            else f"{times[0]:g} to {times[-1]:g} s, at {self.sfreq:g} Hz",
            "converged": f"{np.count_nonzero(converged)} of {converged.size} signals",
            "backend": self.backend,
        }
        page = converting.to_html(type(self).__name__, {k: v for k, v in facts.items() if v})
        is_quick = self.imfs.size <= _QUICK_TO_SUMMARISE
        return page + (self.summary().to_html(float_format="{:.3g}".format) if is_quick else "")

    @property
    def _known(self) -> Origin:
        return self._origin or Origin.of_array(self.residue.ndim)

    def _arrays(self) -> dict[str, Array]:
        names = (f.name for f in fields(self) if f.name not in ("backend", "_origin"))
        return {name: getattr(self, name) for name in names}

    def _tuning(self) -> dict[str, Array]:
        """The frequency that the method gave each IMF, if it does that, under its public name."""
        return {}

    def _texts(self, name: str) -> list[str] | None:
        values = self._known.values(name)
        return None if values is None else list(map(str, values.ravel()))

    def _imf_numbers(self, name: str, given: int | Sequence[int]) -> list[int]:
        numbers, n_imfs = np.ravel(np.array(given, object)).tolist(), self.imfs.shape[-2]
        for number in numbers:
            check_integer(f"each of {name}", number, at_least=-(2**63))
            if not 1 <= number <= n_imfs:
                raise ValueError(f"IMFs count from 1, and there are {n_imfs}; {name} has {number}")
        return numbers

    def _by_name(self, key: Any, dim: str) -> Self:
        if dim == self._known.channel_dim:
            return self.pick(key)
        if self.labels is None:
            raise KeyError("this result's trials have no labels")
        # As in MNE, "left" also matches the label "imagery/left".
        tags = [set(str(label).split("/")) for label in self.labels]
        chosen = np.zeros(len(tags), bool)
        for name in np.ravel(key).tolist():
            if not any(matches := [set(name.split("/")) <= own for own in tags]):
                held = dict.fromkeys(map(str, self.labels))
                hint = suggest(name, held) or f"; the labels are {list_some(held)}"
                raise KeyError(f"no trial has the label {name!r}{hint}")
            chosen |= matches
        return self._index(dim, np.flatnonzero(chosen))

    def _index(self, dim: str, key: int | slice | np.ndarray) -> Self:
        axis, changed = self._known.dims.index(dim), dict[str, Any]()
        with working_on(self.imfs):
            beside = move_beside(key, self.imfs) if isinstance(key, np.ndarray) else key
            for name, array in self._arrays().items():
                # The counts of a multivariate method have no axis of channels.
                if name in OF_SAMPLES or self.n_imfs.ndim > axis:
                    where: list[Any] = [*[slice(None)] * axis, beside, ...]
                    changed[name] = array[tuple(where)]
        return replace(self, **changed, _origin=self._known.index(dim, key))

    def _without_unused_imfs(self) -> Self:
        n_used = int(to_numpy(self.n_imfs).max(initial=0))
        rows: dict[str, Any] = {
            k: a[..., :n_used, :] for k, a in self._arrays().items() if k in ("imfs", "envelopes")
        }
        return replace(self, **rows)


@dataclass(frozen=True, eq=False, repr=False)
class ProductFunctions(Decomposition):
    """A `Decomposition` whose ``imfs`` are product functions, ``envelopes * fm``.

    ``n_sifts`` counts iterations. For a complex signal, each array holds the values of the real
    part in its real part and those of the imaginary part in its imaginary part.

    Attributes
    ----------
    envelopes, fm : array, shaped as ``imfs``
        The amplitude of each product function, and its wave of amplitude one.
    frequency : array, shaped as ``imfs``
        In cycles per sample, from the arc cosine of ``fm``. Multiply by the rate for Hz.

    Examples
    --------
    >>> import gpuemd, numpy as np
    >>> t = np.arange(512) / 128
    >>> x = np.sin(2 * np.pi * 20 * t) + np.sin(2 * np.pi * 4 * t)
    >>> result = gpuemd.lmd(x, max_imfs=1)
    >>> np.allclose(result.envelopes * result.fm, result.imfs)
    True
    """

    envelopes: NDArray[Any]

    @cached_property
    def fm(self) -> NDArray[Any]:
        xp = namespace(self.imfs)
        return _by_part(lambda f, e: f / xp.where(e > 0, e, 1), self.imfs, self.envelopes)

    @cached_property
    def frequency(self) -> NDArray[Any]:
        if self.imfs.shape[-1] < 2:
            return self.fm
        return _by_part(lambda fm: cycles_per_sample(direct_phase(fm), is_direct=True), self.fm)


def _by_part(function: Callable[..., Array], *arrays: Array) -> Array:
    with working_on(arrays[0]):
        if arrays[0].dtype.kind != "c":
            return function(*arrays)
        return function(*(a.real for a in arrays)) + 1j * function(*(a.imag for a in arrays))
