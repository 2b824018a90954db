"""Settings of a study that have no effect, or that would mislead. Each gets a warning."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence

from gpuemd._checks import list_some
from gpuemd.decompose.catalogue import METHODS
from gpuemd.study.continuous.defaults import FIXED_SIFTS, max_imfs_at, why_inexact
from gpuemd.study.own.stages import OwnClassifier
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.spec import Data, Study
from gpuemd.study.stages.measured import Measured
from gpuemd.study.survey import Subject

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


def warnings_about_data(study: Study, data: Data, subjects: Sequence[Subject]) -> Iterator[str]:
    """The warnings that depend on the files of one data set."""
    lines = {subject.name: line for subject in subjects if (line := subject.excerpt.line)}
    if exposed := [
        name for name in study.pipelines if lines and _sifts(study, name, min(lines.values()))
    ]:
        hertz = round(statistics.median(lines.values()))
        yield (
            f"{list_some(lines)}: a strong line near {hertz} Hz has fewer than four samples in a "
            f"cycle. Sifting then creates a slower rhythm that the data do not have, in pipelines."
            f"{list_some(exposed)}. If it is mains, set notch = {hertz} in [data]. Or set "
            "oversample = 8 in decompose."
        )
    if (
        data.continuous
        and (data.events or data.segment)
        and not any(p.features for _, p in study.forms())
    ):
        keys = {key for key in ("events", "segment") if getattr(data, key)}
        yield from _ignored("data", keys, "continuous mode without features")
    if data.context and data.takes_all_samples:
        yield from _ignored("data", {"context"}, "a recording that is taken whole")
    learns = any(pipeline.learns for _, pipeline in study.forms())
    evaluate = study.evaluate
    if (
        not learns
        or evaluate.by_subject
        or evaluate.by_session
        or evaluate.kind == "leave_one_run_out"
    ):
        return
    leak = (
        "so a test trial's IMFs can depend on the samples of a training trial, and the reverse. "
        "To keep them apart, set kind = 'leave_one_run_out' in [evaluate]"
    )
    if reaching := [f"{s.name} ({s.n_reaching} trials)" for s in subjects if s.n_reaching]:
        yield (
            f"{list_some(reaching)}: the context of a trial reaches into another trial that a "
            f"split may separate from it, {leak}, or shorten context."
        )
    if data.continuous and any(p.learns and (p.decompose or p.bandpass) for _, p in study.forms()):
        yield f"continuous mode decomposes neighbouring windows together, {leak}."


def _sifts(study: Study, name: str, frequency: float) -> bool:
    """Whether some point of a pipeline sifts a rhythm of this frequency at the data's own rate."""
    return any(
        (variant.arguments or {}).get("oversample") == 1
        and (not (stage := variant.pipeline.bandpass) or stage.band[1] > 0.8 * frequency)
        for variant in study.variants(name)
    )


def notes_about_continuous(study: Study, subjects: Sequence[Subject]) -> Iterator[str]:
    for name in study.pipelines:
        resolved = [variant.arguments for variant in study.variants(name) if variant.arguments]
        if name in study._fixed_by_default:
            yield (
                f"pipelines.{name}: in continuous mode the stop rule is {FIXED_SIFTS}, because "
                "only a fixed number of sifts gives pieces that join exactly. stop overrides this."
            )
        rates = dict.fromkeys(subject.sfreq for subject in subjects)
        if any(
            arguments["max_imfs"] is None and "masks" not in arguments for arguments in resolved
        ):
            counts = list_some(f"{max_imfs_at(rate)} IMFs at {rate:g} Hz" for rate in rates)
            yield (
                f"pipelines.{name}: continuous mode takes {counts}, and leaves slower rhythms in "
                "the residue. max_imfs overrides this."
            )


def warnings_about_continuous(study: Study) -> Iterator[str]:
    for name in study.pipelines:
        for arguments in (variant.arguments for variant in study.variants(name)):
            if arguments and (reason := why_inexact(arguments)):
                yield (
                    f"pipelines.{name}: {reason}, so the pieces will not join exactly. The array "
                    "seam_error says by how much they disagree."
                )


def notes_about(study: Study) -> Iterator[str]:
    """Notes on what the study leaves open, and on what gpuemd has chosen there."""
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
    is_masked = pipeline.decompose and isinstance(pipeline.decompose.get("masks"), list)
    is_unaligned = method and METHODS[method][1].takes == "real" and not is_masked
    for feature in measured if is_unaligned else ():
        if feature.kind in _NEED_ALIGNED_IMFS and feature.options.get("aligned", True):
            remedy = ", or set aligned = false" * (feature.kind == "asymmetry")
            yield (
                f"features: {feature.kind} compares IMF k of two channels, and {method} does not "
                f"put the same frequencies into both. Use bemd, memd or na_memd{remedy}."
            )
