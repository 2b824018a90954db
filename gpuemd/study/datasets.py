"""The labelled arrays of each kind of unit. docs/store.md lists them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gpuemd.decompose.context import without_context
from gpuemd.decompose.result import Decomposition, ProductFunctions
from gpuemd.features import quality

if TYPE_CHECKING:
    from gpuemd.decoding.evaluation import Folds, Split
    from gpuemd.io.trial_set import Trials
    from gpuemd.study.survey import Part

_SIGNAL = ("trial", "channel", "time")
_OF_IMFS = ("trial", "channel", "imf", "time")

_VALUES_AT_ONCE = 2**19

# These follow from other arrays or repeat those of the trials, so they get no folders of their own.
_INLINE_IN_FEATURES = ("file", "epoch")
_INLINE_IN_SCORES = (
    *("split", "feature", "group"),
    *("balanced_accuracy", "confusion", "true_class", "predicted_class"),
)

# The arrays that a pipeline with scores_only keeps.
BRIEF = {
    "measures": frozenset[str](),
    "scores": frozenset(
        {"accuracy", "predicted", "is_test", "trial", "label", *_INLINE_IN_SCORES} - {"feature"}
    ),
}


def brief(kind: str, dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_vars([name for name in dataset.variables if name not in BRIEF[kind]])


def _with_inline(dataset: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    dataset.encoding = {"inline": names}
    return dataset


def text(values: Any) -> np.ndarray:
    """Text as Zarr's variable-length strings, since its fixed-width ones have no specification."""
    return np.array(list(values), object)


def _per_trial(dataset: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    return {name: dataset[name].variable for name in ("trial", *names)}


def labels_of(part: Part, onsets: Sequence[float]) -> dict[str, Any]:
    return {
        "trial": part.first_trial + np.arange(len(part.cuts)),
        "label": ("trial", text(cut.label for _, cut in part.cuts)),
        "file": ("trial", text(source.name for source, _ in part.cuts)),
        "onset": ("trial", np.array(onsets), {"units": "s"}),
        "epoch": ("trial", np.array([cut.epoch for _, cut in part.cuts])),
    }


def of_trials(
    blocks: Sequence[Trials], part: Part, onsets: Sequence[float], channels: list[str]
) -> xr.Dataset:
    times = "time", blocks[0].times, {"units": "s"}
    coordinates = labels_of(part, onsets) | {"channel": text(channels), "time": times}
    signal = np.concatenate([block.data for block in blocks])
    trials = xr.Dataset({"signal": (_SIGNAL, signal)}, coordinates, {"sfreq": blocks[0].sfreq})
    contexts = [block._context for block in blocks if block._context]
    return (
        with_context(trials, *map(np.concatenate, zip(*contexts, strict=True)))
        if contexts
        else trials
    )


def with_context(trials: xr.Dataset, context: np.ndarray, leads: np.ndarray) -> xr.Dataset:
    """`trials`, with `context` to be decomposed in their place, and `signal` as its middle."""
    return trials.assign(
        signal=(_SIGNAL, without_context(context, leads, trials.sizes["time"])),
        context=(("trial", "channel", "context_time"), context),
        context_lead=("trial", leads),
    )


def to_decompose(trials: xr.Dataset) -> np.ndarray:
    return trials["context" if "context" in trials else "signal"].data


def with_samples(trials: xr.Dataset, samples: np.ndarray) -> xr.Dataset:
    """`trials`, with `samples` as what `to_decompose` gives."""
    if "context_lead" in trials:
        return with_context(trials, samples, trials["context_lead"].data)
    return trials.assign(signal=(_SIGNAL, samples))


def of_decomposition(
    trials: xr.Dataset, result: Decomposition, part: slice, trim: bool
) -> xr.Dataset:
    """The dataset of `part` of `result`.

    With `trim`, IMFs that this part does not use are dropped.
    """
    counts = {name: getattr(result, name)[part] for name in ("n_imfs", "n_sifts", "converged")}
    used, residue = slice(counts["n_imfs"].max() if trim else None), result.residue[part]
    names = ["imfs", "envelopes"] if isinstance(result, ProductFunctions) else ["imfs"]
    rows = {name: getattr(result, name)[part, :, used] for name in names}
    if "context" in trials:
        cut = trials["context_lead"].data, trials.sizes["time"]
        rows = {name: without_context(array, *cut) for name, array in rows.items()}
        residue = without_context(residue, *cut)
    if np.iscomplexobj(residue):
        rows, residue = {name: unpair(array) for name, array in rows.items()}, unpair(residue)
        counts = {name: np.repeat(count, 2, axis=1) for name, count in counts.items()}
    variables: dict[str, Any] = {
        # Make the arrays contiguous, as they are when read back, so that sums over them round
        # alike.
        **{name: (_OF_IMFS, np.ascontiguousarray(array)) for name, array in rows.items()},
        "residue": (_SIGNAL, residue),
        **{name: (_SIGNAL[: count.ndim], count) for name, count in counts.items()},
    }
    for name, cycles in result._tuning().items():  # in cycles per sample, as it has no rate
        dims = (*_SIGNAL[: cycles.ndim - 1], "imf")
        variables[name] = dims, trials.sfreq * cycles[part], {"units": "Hz"}
    coordinates = {**trials.coords.variables, "imf": np.arange(1, rows["imfs"].shape[2] + 1)}
    return xr.Dataset(variables, coordinates, {"sfreq": trials.sfreq, "backend": result.backend})


def unpair(z: np.ndarray) -> np.ndarray:
    return np.stack([z.real, z.imag], axis=2).reshape(len(z), 2 * z.shape[1], *z.shape[2:])


def of_measures(trials: xr.Dataset, modes: xr.Dataset) -> xr.Dataset:
    arrays = trials["signal"].data, modes["imfs"].data, modes["residue"].data
    n_trials = len(arrays[0])
    # A few trials at a time, so that the IMFs are never copied whole.
    step = max(1, _VALUES_AT_ONCE * n_trials // max(1, arrays[1].size))
    rows = [
        quality.all_measures(*(a[i : i + step] for a in arrays)) for i in range(0, n_trials, step)
    ]
    variables: dict[str, Any] = {k: ("trial", np.hstack([row[k] for row in rows])) for k in rows[0]}
    variables |= {name: modes[name].variable for name in ("n_imfs", "n_sifts", "converged")}
    measures = xr.Dataset(variables, _per_trial(trials, ["label"]))
    if "channel" in measures.dims:
        measures = measures.assign_coords(channel=trials["channel"].variable)
    summary = {str(name): float(values.data.mean()) for name, values in measures.items()}
    summary |= {"seconds_per_trial": modes.attrs["seconds_per_trial"], "n_trials": n_trials}
    return measures.assign_attrs(summary=summary, backend=modes.attrs["backend"])


def of_features(trials: xr.Dataset, measured: xr.Dataset) -> xr.Dataset:
    labelled = measured.assign_coords(_per_trial(trials, ["label", "file", "epoch"]))
    return _with_inline(labelled, _INLINE_IN_FEATURES)


def of_scores(
    measured: xr.Dataset,
    classes: np.ndarray,
    y: np.ndarray,
    groups: np.ndarray,
    splits: list[Split],
    folds: Folds,
) -> xr.Dataset:
    from gpuemd.decoding import chance, evaluation

    is_test = np.array([np.isin(np.arange(len(y)), test) for _, test in splits])
    variables = {
        "features": (("split", "trial", "feature"), folds.features),
        "is_test": (("split", "trial"), is_test),
    }
    numbers = {"split": np.arange(len(splits)), "feature": np.arange(folds.features.shape[-1])}
    coordinates = numbers | _per_trial(measured, ["label"])
    scores = xr.Dataset(variables, coordinates, {"classes": classes.tolist(), "summary": {}})
    if np.all(folds.predicted == evaluation.UNTESTED):
        return _with_inline(scores, _INLINE_IN_SCORES)
    accuracy = evaluation.accuracies(folds.predicted, y)
    sensitivity, specificity = evaluation.sensitivity_and_specificity(folds.predicted, y)
    confusion = evaluation.confusion(folds.predicted, y)
    # A trial that no split tested is no evidence, so it must not narrow the chance limit.
    tested = evaluation.class_counts(y, groups)[np.isin(np.unique(groups), groups[is_test.any(0)])]
    n_groups = np.count_nonzero(tested, axis=0)
    summary = {
        "accuracy": float(accuracy.mean()),
        "accuracy_std": float(accuracy.std()),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "chance_limit": chance.chance_limit(len(tested), shares=tested.sum(axis=0)),
        "n_trials": len(np.unique(measured["epoch"])),
        "n_splits": len(splits),
        "balanced_accuracy": evaluation.balanced_accuracy(confusion),
        "balanced_chance_limit": chance.balanced_chance_limit(n_groups[n_groups > 0], len(tested)),
        "class_ratio": float(np.bincount(y).max() / np.bincount(y).min()),
        "n_independent": len(tested),
    }
    scores = (
        scores.assign(
            accuracy=("split", accuracy),
            balanced_accuracy=summary["balanced_accuracy"],
            confusion=(("true_class", "predicted_class"), confusion),
            predicted=(("split", "trial"), folds.predicted),
        )
        .assign_coords(
            group=("trial", groups), true_class=text(classes), predicted_class=text(classes)
        )
        .assign_attrs(summary=summary, confusion=confusion.tolist())  # so that tables load no array
    )
    return _with_inline(scores, _INLINE_IN_SCORES)
