"""A paragraph for the methods section of a paper, from the study that a store records."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from gpuemd.decoding.classifiers import CLASSIFIERS
from gpuemd.study.pipeline import Pipeline

Table = Mapping[str, Any]

_NAMES = {
    "emd": "empirical mode decomposition (EMD)",
    "eemd": "ensemble EMD",
    "ceemdan": "improved complete ensemble EMD with adaptive noise (ICEEMDAN)",
    "bemd": "bivariate EMD",
    "memd": "multivariate EMD",
    "na_memd": "noise-assisted multivariate EMD",
    "st_memd": "spatio-temporal multivariate EMD",
    "masked_emd": "masked EMD",
    "vmd": "variational mode decomposition",
    "mvmd": "multivariate variational mode decomposition",
    "lmd": "local mean decomposition",
    "complex_lmd": "complex local mean decomposition",
    "csp": "common spatial patterns",
    "svm": "a support vector machine",
    "lda": "linear discriminant analysis with Ledoit-Wolf shrinkage",
    "logistic": "logistic regression",
    "butterworth": "a zero-phase Butterworth filter",
}

# A store records the keys of all kinds of selection, and each kind uses only some.
_OF_SELECTION = {"fixed": ("imfs",), "band_power": ("kind", "band", "share")}

_VARIED = "one of the choices below"


def describe_methods(study: Table, versions: Mapping[str, str]) -> str:
    """The paragraph states what was set, and leaves the reasons to the author."""
    if not study.get("pipelines"):
        return ""
    named = {"": study["data"]} if "files" in study["data"] else study["data"]
    sentences = [f"The data were analysed with gpuemd {versions.get('gpuemd', '')}".strip() + "."]
    for name, data in named.items():
        steps = _joined(list(_of_data(data)))
        sentences += [f"{f'In {name}, the' if name else 'The'} recordings were {steps}."] * bool(
            steps
        )
    for name, pipeline in study["pipelines"].items():
        grid = study.get("sweep", {}).get(name, {})
        if steps := _joined(list(_of_pipeline(_without_swept(pipeline, grid)))):
            sentences.append(f"In the pipeline {name}, {steps}.")
        if grid:
            choices = (f"{key} = {_joined(list(map(str, values)))}" for key, values in grid.items())
            sentences.append(f"It was run with every combination of {'; '.join(choices)}.")
    if any(pipeline.get("classifier") for pipeline in study["pipelines"].values()):
        sentences.append(_of_evaluation(study["evaluate"]))
    return " ".join(sentences)


def _without_swept(pipeline: Table, grid: Table) -> Table:
    """The pipeline without its own values of swept keys, since no point need have used those."""
    pipeline = copy.deepcopy(dict(pipeline))
    for key in grid:
        *outer, last = key.split(".")
        if not outer and last in Pipeline.model_fields:
            varied = {"features": [{"kind": _VARIED}], "channels": [f"of {_VARIED}"]}
            pipeline[last] = varied.get(last, {"kind": _VARIED})
            continue
        name = outer[0] if outer else "decompose"
        if name in grid or not (stage := pipeline.get(name)):
            continue
        if isinstance(stage, list):
            stage = stage[int(outer[1]) - 1 if outer[1:] and outer[1].isdigit() else 0]
        stage[last] = _VARIED if last in ("method", "kind", "import") else None
    return pipeline


def _of_data(data: Table) -> Iterator[str]:
    if data.get("channels"):
        yield f"reduced to the channels {', '.join(data['channels'])}"
    if reference := data.get("reference"):
        yield f"referenced to {'their average' if reference == 'average' else _joined(reference)}"
    if data.get("notch"):
        yield f"notch-filtered at {data['notch']:g} Hz"
    if data.get("resample"):
        yield f"brought to {data['resample']:g} Hz"
    if data.get("continuous"):
        yield "decomposed whole"
    if window := data.get("window"):
        labels = _joined(list(dict.fromkeys(data["events"].values())))
        yield f"cut into trials from {window[0]:g} to {window[1]:g} s after the events ({labels})"
    if data.get("segment"):
        yield f"cut into segments of {data['segment']:g} s with an overlap of {data['overlap']:g} s"
    if data.get("context"):
        yield f"decomposed with {data['context']:g} s of context on each side"
    if data.get("reject"):
        yield f"cleared of trials that span more than {data['reject']:g} in the files' unit"


def _of_pipeline(pipeline: Table) -> Iterator[str]:
    if pipeline.get("channels"):
        yield f"the channels {', '.join(pipeline['channels'])} were used"
    if stage := pipeline.get("bandpass"):
        unused = {} if stage.get("kind") == "butterworth" else {"order": None}
        yield f"the signals were band-passed with {_named(stage | unused)}"
    if stage := pipeline.get("decompose"):
        yield f"the signals were decomposed by {_named(stage)}"
    if stage := pipeline.get("select"):
        used = {
            key: stage.get(key) for key in _OF_SELECTION.get(stage["kind"], ("kind", "max_size"))
        }
        settings = _listed(used | {"channels": stage.get("channels")})
        yield "IMFs were selected" + f" ({settings})" * bool(settings)
    if stages := pipeline.get("features"):
        yield f"the features were {_joined(list(map(_named, stages)))}"
    if stage := pipeline.get("classifier"):
        if make := CLASSIFIERS.get(stage.get("kind")):
            # A store records a kernel and a C for every kind, even for those that have neither.
            taken = {"kind", *inspect.signature(make).parameters}
            stage = {key: value for key, value in stage.items() if key in taken}
        yield f"the classifier was {_named(stage)}"


def _of_evaluation(evaluate: Table) -> str:
    kind, size = evaluate["kind"], evaluate.get("test_size") or 0.3
    held_out = f"{size:g} trials" if size >= 1 else f"{100 * size:g} % of the trials"
    n_splits = evaluate.get("n_splits") or (5 if kind == "k_fold" else 100)
    how = {
        "repeated_splits": f"over {n_splits} stratified splits, each of which held out {held_out}",
        "k_fold": f"by {n_splits}-fold cross-validation",
    }.get(kind, f"by {kind.replace('_', '-')} cross-validation")
    shuffled = ", with the labels shuffled" * bool(evaluate.get("shuffle_labels"))
    aligned = ", after Euclidean alignment of the covariances" * bool(evaluate.get("recenter"))
    return f"Each subject's accuracy was estimated {how}{aligned}{shuffled}."


def _named(stage: Table) -> str:
    key = next((key for key in ("method", "import", "kind") if stage.get(key)), "")
    name, settings = str(stage.get(key)), _listed({k: v for k, v in stage.items() if k != key})
    return _NAMES.get(name, name) + f" ({settings})" * bool(settings)


def _listed(settings: Table) -> str:
    given = {key: value for key, value in settings.items() if value not in (None, [], {})}
    return ", ".join(f"{key} = {value}" for key, value in given.items())


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))
