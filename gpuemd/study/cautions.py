"""Settings of a study that have no effect, or that would mislead. Each gets a warning."""

from __future__ import annotations

from collections.abc import Iterator

from gpuemd.decompose.catalogue import METHODS
from gpuemd.study.spec import Pipeline, Study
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
    for name, pipeline in study.pipelines.items():
        yield from (f"pipelines.{name}.{text}" for text in _of_pipeline(pipeline))
    evaluate = study.evaluate
    if evaluate.model_fields_set and not any(p.learns for p in study.pipelines.values()):
        yield "[evaluate] is ignored, because no pipeline has a classifier or features that learn"
    else:
        yield from _ignored("evaluate", evaluate.unused_keys(), f"kind {evaluate.kind!r}")


def _ignored(table: str, keys: set[str], user: str) -> Iterator[str]:
    return (f"{table}: {key} is ignored, because {user} does not use it" for key in sorted(keys))


def _of_pipeline(pipeline: Pipeline) -> Iterator[str]:
    features = pipeline.features.root if pipeline.features else []
    stages = [("bandpass", pipeline.bandpass), ("classifier", pipeline.classifier)]
    for table, stage in (*stages, *(("features", feature) for feature in features)):
        if stage:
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
