"""What decides whether a result that an earlier release stored can be reused.

A stored result is found by a hash of everything that it depends on, its cache key. When a fix
changes a result, a revision number joins its key, so that result and those that follow from it are
computed again. The keys of all others must stay exactly as they were.
"""

from __future__ import annotations

from typing import Any

from gpuemd.study.pipeline import Pipeline
from gpuemd.study.stages.feature import Feature
from gpuemd.study.stages.measured import Measured
from gpuemd.study.stages.scoring import Evaluate

# This is part of the trials' cache key, and so of every other. Increase it only to recompute whole
# stores.
OF_TRIALS = 1

_OF_SCORES = 2

# Of a feature that is given a `method` which divides IMFs by their envelopes.
_OF_NORMALISING = 3

_OF_KINDS = {
    "asymmetry": 2,
    "asymmetry_matrix": 2,
    "band_power": 2,
    "erd": 2,
    "ersp": 2,
    "normalized_log_spectrum": 2,
    "power_difference": 2,
    "s_estimator": 2,
    "synchrony_matrix": 2,
}

# Arguments that older releases lack. At these values they are left out of the cache key.
_LATER_ARGUMENTS = {"plateau": "down", "envelope": "spline", "ends": "mirror", "oversample": 1}


def _revised(key: Any, revision: int) -> Any:
    return key if revision == 1 else [key, {"revision": revision}]


def arguments_key(arguments: dict[str, Any] | None) -> dict[str, Any] | None:
    return arguments and {
        name: value
        for name, value in arguments.items()
        if (name, value) not in _LATER_ARGUMENTS.items()
    }


def bandpass_key(pipeline: Pipeline) -> Any:
    stage = pipeline.bandpass
    return stage and _revised(stage.model_dump(mode="json"), 2 if stage.kind == "stft" else 1)


def select_key(pipeline: Pipeline) -> Any:
    stage = pipeline.select
    return stage and _revised(stage.model_dump(mode="json"), 2 if stage.kind == "band_power" else 1)


def features_key(pipeline: Pipeline) -> Any:
    features = pipeline.features and pipeline.features.root
    return features and [_revised(f.for_cache_key(), _of_feature(f, pipeline)) for f in features]


def _of_feature(feature: Feature, pipeline: Pipeline) -> int:
    if not isinstance(feature, Measured) or feature.kind == "power_spectrum":
        return 1
    if feature.options.get("method") in ("normalized", "quadrature"):
        return _OF_NORMALISING
    uses_stft = feature.kind == "spectrogram" and feature.options.get("transform", "stft") == "stft"
    # IMFs have no offset, and those of a flat channel are zero. An undecomposed signal has both.
    return max(_OF_KINDS.get(feature.kind, 1), 2 if uses_stft or not pipeline.decompose else 1)


def evaluate_key(evaluate: Evaluate) -> Any:
    return evaluate.model_dump(exclude=set() if evaluate.recenter else {"recenter"})


def classifier_key(pipeline: Pipeline) -> Any:
    stage = pipeline.classifier
    return stage and _revised(stage.model_dump(mode="json"), _OF_SCORES)
