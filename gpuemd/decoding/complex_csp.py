"""The CSP family for complex signals (Park's thesis, chapter 8).

Every second-order statistic of z is in the real covariance of [Re z; Im z], so all work from that,
and that is what `precomputed=True` takes.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import hilbert

from gpuemd.decoding.covariance import adjoint, whitener
from gpuemd.decoding.csp import CSP, diagonalise


def mirror_pairs(channels: Sequence[str]) -> list[tuple[int, int]]:
    """Find the electrodes that mirror each other across the head, such as C3 and C4.

    Parameters
    ----------
    channels : list of str
        Names of the 10-05 system.

    Returns
    -------
    list of (int, int)
        The indices of each pair, with the left electrode first.

    Examples
    --------
    >>> mirror_pairs(["C4", "Cz", "C3"])
    [(2, 0)]
    """
    names = [re.fullmatch(r"([a-z]+)(\d+)(h?)", name.strip(" .").lower()) for name in channels]
    found = {(m[1], int(m[2]), m[3]): i for i, m in enumerate(names) if m}
    pairs = [
        (i, found[row, n + 1, h])
        for (row, n, h), i in found.items()
        if n % 2 and (row, n + 1, h) in found
    ]
    if not pairs:
        raise ValueError(f"no two of the electrodes {list(channels)} mirror each other")
    return pairs


class CCSP(CSP):
    """CSP of complex channels, by their covariance alone.

    There are features for the real and for the imaginary part of each filter's output.

    Parameters
    ----------
    n_pairs, shrinkage, precomputed
        As for `CSP`.
    pairs : list of (int, int), optional
        For real trials: the channels that make each complex one, as `mirror_pairs` gives them.

    Examples
    --------
    >>> import numpy as np
    >>> X, y = np.random.default_rng(0).standard_normal((20, 4, 200)), np.arange(20) % 2
    >>> CCSP(pairs=[(0, 1), (2, 3)]).fit_transform(X, y).shape
    (20, 4)
    """

    _takes_complex = True

    def __init__(
        self,
        n_pairs: int = 1,
        shrinkage: float = 0.0,
        precomputed: bool = False,
        pairs: Sequence[tuple[int, int]] | None = None,
    ) -> None:
        super().__init__(n_pairs, shrinkage, precomputed)
        self.pairs = pairs

    def _real_signals(self, X: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(X) == (self.pairs is not None):
            raise ValueError(
                f"{type(self).__name__} takes complex trials, or real ones and `pairs`"
            )
        return (
            np.hstack([X.real, X.imag]) if self.pairs is None else X[:, np.ravel(self.pairs, "F")]
        )

    def _solve(self, first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        yield diagonalise(second_order(first)[0], second_order(second)[0])

    def _as_real(self, filters: np.ndarray) -> list[np.ndarray]:
        return [np.hstack([filters.real, -filters.imag]), np.hstack([filters.imag, filters.real])]


class ACSP(CCSP):
    """Analytic CSP: `CCSP` of the analytic signals of real trials, so that phase lags count.

    The trials should hold one narrow band.

    Parameters
    ----------
    n_pairs, shrinkage, precomputed
        As for `CSP`.

    Examples
    --------
    >>> import numpy as np
    >>> X, y = np.random.default_rng(0).standard_normal((20, 4, 200)), np.arange(20) % 2
    >>> ACSP().fit_transform(X, y).shape
    (20, 4)
    """

    _takes_complex = False

    def __init__(self, n_pairs: int = 1, shrinkage: float = 0.0, precomputed: bool = False) -> None:
        super().__init__(n_pairs, shrinkage, precomputed)

    def _real_signals(self, X: np.ndarray) -> np.ndarray:
        return with_quadrature(X)


class ACCSP(CCSP):
    """Augmented complex CSP, which uses the covariance and the pseudo-covariance together.

    It works on a signal stacked with its conjugate. Its filters give real outputs, and it finds
    what `CSP` finds on the real and imaginary parts as separate channels.

    Parameters
    ----------
    n_pairs, shrinkage, precomputed, pairs
        As for `CCSP`.

    Examples
    --------
    >>> import numpy as np
    >>> X, y = np.random.default_rng(0).standard_normal((20, 4, 200)), np.arange(20) % 2
    >>> ACCSP(pairs=[(0, 1), (2, 3)]).fit_transform(X, y).shape
    (20, 2)
    """

    def _solve(self, first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        augmented = [
            np.block([[c, p], [p.conj(), c.conj()]]) for c, p in map(second_order, (first, second))
        ]
        filters, patterns, values = diagonalise(*augmented)
        direct, conjugate = np.split(filters, 2, axis=1)
        turn = np.exp(-0.5j * np.angle(np.sum(direct * conjugate, axis=1, keepdims=True)))
        yield filters * turn, patterns / turn, values

    def _as_real(self, filters: np.ndarray) -> list[np.ndarray]:
        direct, conjugate = np.split(filters, 2, axis=1)
        return [np.hstack([(direct + conjugate).real, (conjugate - direct).imag])]


class SUTCCSP(CCSP):
    """`CCSP` after the strong-uncorrelating transform, with a second set of filters.

    The second set is for the pseudo-covariance, which holds the difference in power of the real and
    the imaginary parts.

    Parameters
    ----------
    n_pairs, shrinkage, precomputed, pairs
        As for `CCSP`.

    Examples
    --------
    >>> import numpy as np
    >>> X, y = np.random.default_rng(0).standard_normal((20, 4, 200)), np.arange(20) % 2
    >>> SUTCCSP(pairs=[(0, 1), (2, 3)]).fit_transform(X, y).shape
    (20, 8)
    """

    def _solve(self, first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        # The transform is itself a whitening, so the first set of filters is that of CCSP.
        yield from super()._solve(first, second)
        covariance, pseudo = second_order(first + second)
        transform, circularity = strong_uncorrelating_transform(covariance, pseudo)
        transform = transform / np.sqrt(np.maximum(circularity, 1e-12))[:, None]
        # This matrix is complex symmetric, not Hermitian: its eigenvectors obey B^T B = I.
        values, vectors = np.linalg.eig(transform @ second_order(first)[1] @ transform.T)
        order = np.argsort(-values.real)
        filters = (vectors / np.sqrt(np.sum(vectors**2, axis=0))).T[order] @ transform
        yield filters, np.linalg.pinv(filters).T, values.real[order]


def with_quadrature(x: np.ndarray) -> np.ndarray:
    """(trial, channel, time), followed by each channel's Hilbert transform."""
    return np.hstack([x, hilbert(x).imag])


def second_order(real: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """E z z^H and E z z^T from the covariance of [Re z; Im z]."""
    (xx, xy), (yx, yy) = (np.hsplit(half, 2) for half in np.vsplit(real, 2))
    return xx + yy + 1j * (yx - xy), xx - yy + 1j * (yx + xy)


def takagi(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unitary Y and descending s >= 0 with Y diag(s) Y^T = `matrix`, which is complex symmetric."""
    n = len(matrix)
    values, vectors = np.linalg.eigh(
        np.block([[matrix.real, matrix.imag], [matrix.imag, -matrix.real]])
    )
    values, vectors = values[: n - 1 : -1], vectors[:, : n - 1 : -1]
    columns = (vectors[:n] + 1j * vectors[n:])[:, values > 1e-12 * values[0]]
    # The vectors whose singular value is zero only have to complete the basis.
    rest = np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]
    return np.hstack([columns, rest]), np.maximum(values, 0)


def strong_uncorrelating_transform(
    covariance: np.ndarray, pseudo: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Q and s with Q C Q^H = I and Q P Q^T = diag(s), the circularity coefficients."""
    white = whitener(covariance)
    unitary, circularity = takagi(white @ pseudo @ white.T)
    return adjoint(unitary) @ white, circularity
