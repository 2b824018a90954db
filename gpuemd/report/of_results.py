"""What each plot draws when it is given a `Decomposition`."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from gpuemd import features
from gpuemd._arrays import to_numpy
from gpuemd.decompose.result import Decomposition
from gpuemd.features._results import P, TakesResults, rate_of

# The arguments of a plot, and its title.
Drawing = tuple[dict[str, Any], str]

_OF_THE_LOOK = ("ax", "axes", "smooth", "log_frequency")


def or_result(
    prepare: Callable[..., Drawing],
) -> Callable[[Callable[P, Figure]], TakesResults[P, Figure]]:
    """Lets a plot take a result. `prepare` gets it, with whatever else the caller gave."""

    def decorate(plot: Callable[..., Figure]) -> TakesResults[P, Figure]:
        @wraps(plot)
        def drawn(*args: Any, **kwargs: Any) -> Figure:
            if not (args and isinstance(args[0], Decomposition)):
                return plot(*args, **kwargs)
            looks = {name: kwargs.pop(name) for name in _OF_THE_LOOK if name in kwargs}
            arguments, title = prepare(*args, **kwargs)
            figure = plot(**arguments, **looks)
            given = looks.get("ax", looks.get("axes"))
            panels = figure.axes if given is None else list(np.ravel(given))
            panels[0].set_title(title, loc="left", size="medium", parse_math=False)
            if arguments.get("sfreq") == 1 and not args[0].sfreq and "residue" in arguments:
                panels[-1].set_xlabel("Time (samples)")
            return figure

        return cast(TakesResults[P, Figure], drawn)

    return decorate


def _clock(result: Decomposition, sfreq: float | None, start: float | None) -> dict[str, float]:
    own = 0.0 if result.times is None else float(result.times[0])
    return {"sfreq": sfreq or rate_of(result), "start": own if start is None else start}


def _mean(values: Any, n_kept: int) -> tuple[np.ndarray, str]:
    """The mean over all but the last axes, and a title that says so."""
    values = to_numpy(values)
    rows = values.reshape(-1, *values.shape[-n_kept:])
    return rows.mean(axis=0), f"Mean of {len(rows)} signals" * (len(rows) > 1)


def for_imfs(
    result: Decomposition, sfreq: float | None = None, start: float | None = None, unit: str = ""
) -> Drawing:
    n_signals = result.residue.size // result.residue.shape[-1]
    while result.residue.ndim > 1:
        result = result[0]
    trial = result._known.values("trial")
    words = [*(result.channels or ()), *([f"trial {trial}"] if trial is not None else ())]
    words += [] if result.labels is None else [str(result.labels)]
    words += [f"the first of {n_signals} signals"] * (n_signals > 1)
    clock = _clock(result, sfreq or result.sfreq or 1, start)
    unit = unit or (result.units or [""])[0]
    return {"imfs": result.imfs, "residue": result.residue, "unit": unit, **clock}, ", ".join(words)


def for_imf_spectra(result: Decomposition, sfreq: float | None = None) -> Drawing:
    values = to_numpy(result.imfs)
    values = np.stack([values.real, values.imag]) if np.iscomplexobj(values) else values
    n_signals = np.prod(values.shape[:-2], dtype=int)
    title = f"Mean of {n_signals} signals" * bool(n_signals > 1)
    return {"imfs": values, "sfreq": sfreq or rate_of(result)}, title


def for_hilbert_spectrum(
    result: Decomposition, sfreq: float | None = None, start: float | None = None, **options: Any
) -> Drawing:
    clock, values = _clock(result, sfreq, start), to_numpy(result.imfs)
    signals = values.reshape(-1, *values.shape[-2:])
    # One signal at a time, since the spectra of all could fill the memory.
    spectra = (features.hilbert_spectrum(one, clock["sfreq"], **options) for one in signals)
    total = next(spectra)
    total = total._replace(values=sum((s.values for s in spectra), total.values) / len(signals))
    return {"spectrum": total, **clock}, f"Mean of {len(signals)} signals" * (len(signals) > 1)


def for_holospectrum(result: Decomposition, **options: Any) -> Drawing:
    spectrum = features.holospectrum(result, **options)
    values, title = _mean(spectrum.values, 2)
    return {"spectrum": spectrum._replace(values=values)}, title


def for_erd(
    result: Decomposition, baseline: tuple[float, float] | None = None, unit: str = "%"
) -> Drawing:
    if baseline is None:
        raise TypeError("give the baseline in seconds, as in plot_erd(result, baseline=(-1, 0))")
    summed = result.reconstruct(residue=False)
    spectra, frequencies = features.spectrogram(summed, rate_of(result))
    power, title = _mean(spectra, 2)
    change = (features.erd if unit == "%" else features.ersp)(power, result.times, baseline)
    return {
        "change": change,
        "frequencies": frequencies,
        "times": result.times,
        "unit": unit,
    }, title


def for_synchrony(
    result: Decomposition, sfreq: float | None = None, start: float | None = None, **options: Any
) -> Drawing:
    clock = _clock(result, sfreq, start)
    spectrum = features.synchrony_spectrogram(result, sfreq=clock["sfreq"], **options)
    values, title = _mean(spectrum.values, 2)
    return {"spectrogram": spectrum._replace(values=values), **clock}, title


def for_asymmetry(result: Decomposition, resolution: float = 1.0, **options: Any) -> Drawing:
    ratios, title = _mean(features.asymmetry(result, resolution=resolution, **options), 1)
    return {"ratios": ratios, "resolution": resolution}, title
