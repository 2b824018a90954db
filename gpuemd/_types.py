"""The types of the public functions' arguments, for editors and type checkers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike


class HasChannels(Protocol):
    """MNE's Raw, Epochs and Evoked."""

    def get_channel_types(self, *args: Any, **kwargs: Any) -> Any: ...


class HasSamples(Protocol):
    """Recording and Trials."""

    @property
    def data(self) -> Any: ...

    @property
    def sfreq(self) -> float: ...


# ArrayLike covers the arrays of NumPy, CuPy and JAX, and the tables of pandas and xarray.
Signal: TypeAlias = ArrayLike | HasChannels | HasSamples | Sequence[HasChannels | HasSamples]
Picks: TypeAlias = str | int | slice | Sequence[str] | Sequence[int] | None
BackendName: TypeAlias = Literal["auto", "cpu", "cupy", "jax", "numpy"] | str
