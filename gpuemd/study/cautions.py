"""Settings of a study that have no effect, or that would mislead. Each gets a warning."""

from __future__ import annotations

from collections.abc import Iterator

from gpuemd.decompose.catalogue import METHODS
from gpuemd.study.own.stages import OwnClassifier
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.spec import Study
from gpuemd.study.stages.measured import Measured

# These features compare IMF k of one channel with IMF k of another.
_NEED_ALIGNED_IMFS = (
    "asymmetry",
    "asymmetry_matrix",
    "phase_locking_value",
    "s_estimator",
    "synchrony",
    "synchrony_matrix",
    "synchrony_spectrogram",
)


def warnings_about(study: Study) -> Iterator[str]:
    evaluate, forms = study.evaluate, list(study.forms())
    for name, pipeline in forms:
        yield from (f"pipelines.{name}.{text}" for text in _of_pipeline(pipeline))
        features = pipeline.features.root if pipeline.features else []
        if evaluate.recenter and pipeline.learns and all(f.name != "covariance" for f in features):
            yield f"pipelines.{name}: recenter is ignored, because no feature is of covariances"
    if evaluate.model_fields_set and not any(pipeline.learns for _, pipeline in forms):
        yield "[evaluate] is ignored, because no pipeline has a classifier or features that learn"
    else:
        unused = evaluate.unused_keys(seeds_estimators=any(_unseeded(study)))
        yield from _ignored("evaluate", unused, f"kind {evaluate.kind!r}")
    if not evaluate.by_session and any(data.session for data in study.data.values()):
        yield from _ignored("data", {"session"}, f"the evaluation {evaluate.kind!r}")


def notes_about(study: Study) -> Iterator[str]:
    """What the study leaves open, and how that is settled."""
    for name in dict.fromkeys(_unseeded(study)):
        yield (
            f"pipelines.{name}: an estimator has no random_state, so it gets evaluate.seed "
            f"({study.evaluate.seed}), and a second run gives the same scores"
        )
    for name, grid in study.sweep.items():
        taken = {a["method"]: a for v in study.variants(name) if (a := v.arguments)}
        for key in (key.removeprefix("decompose.") for key in grid):
            lacking = [method for method, arguments in taken.items() if key not in arguments]
            if 0 < len(lacking) < len(taken):
                yield f"sweep.{name}: {key} has no effect on {' and '.join(lacking)}"


def _unseeded(study: Study) -> Iterator[str]:
    return (name for name, p in study.forms() if any(stage._is_unseeded for stage in p.own_stages))


def _ignored(table: str, keys: set[str], user: str) -> Iterator[str]:
    return (f"{table}: {key} is ignored, because {user} does not use it" for key in sorted(keys))


def _of_pipeline(pipeline: Pipeline) -> Iterator[str]:
    features = pipeline.features.root if pipeline.features else []
    stages = [("bandpass", pipeline.bandpass), ("classifier", pipeline.classifier)]
    for table, stage in (*stages, *(("features", feature) for feature in features)):
        if stage and not isinstance(stage, OwnClassifier):
            yield from _ignored(table, stage.unused_keys(), f"kind {stage.kind!r}")

    measured = [feature for feature in features if isinstance(feature, Measured)]
    for feature in measured:
        transform = feature.options.get("transform", "stft")
        if feature.kind == "spectrogram" and transform != "stft":
            yield from _ignored("features", {"window"} & set(feature.options), repr(transform))
    if not pipeline.learns and any(feature.n_components for feature in measured):
        yield from _ignored("features", {"n_components"}, "a pipeline with no classifier")
    if pipeline.select and not pipeline.features:
        yield "select is ignored, because it chooses IMFs for features and there are none"
    if not pipeline.decompose and not pipeline.keep_imfs:
        yield "keep_imfs is ignored, because the pipeline has no decompose stage"
    if pipeline.select and pipeline.select.kind == "optimistic_search":
        yield (
            "select: optimistic_search chooses IMFs on the test trials, so even noise scores above "
            "the chance limit. Use kind 'search' for an accuracy that you can report."
        )
    method = pipeline.decompose and pipeline.decompose["method"]
    for feature in measured if method and METHODS[method][1].takes == "real" else ():
        if feature.kind in _NEED_ALIGNED_IMFS and feature.options.get("aligned", True):
            remedy = ", or set aligned = false" * (feature.kind == "asymmetry")
            yield (
                f"features: {feature.kind} compares IMF k of two channels, and {method} does not "
                f"put the same frequencies into both. Use bemd, memd or na_memd{remedy}."
            )
