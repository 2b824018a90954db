"""Each pipeline at each point of its sweep, with the parts of the cache keys that it decides."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from gpuemd.decompose.ensemble import IndependentMembers
from gpuemd.decompose.method import Method
from gpuemd.store.names import cache_key_of, path_name
from gpuemd.study import arguments, revisions
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.spec import Study


class Point(NamedTuple):
    """One pipeline at one point of its sweep. Keys are hashes, the same for every subject."""

    name: str
    pipeline: Pipeline
    swept: dict[str, Any]
    folder: str
    arguments: dict[str, Any] | None
    method: Method | None
    size: int  # The ensemble size. Zero if the method cannot reuse smaller ensembles.
    family: str  # a hash of all that decides the decomposition, except that size
    features: str
    scores: str


def points_of(study: Study) -> Iterator[Point]:
    keys = {id(pipeline): _keys_of(pipeline, study) for _, pipeline in study.forms()}
    for name in study.pipelines:
        for swept, pipeline, resolved in study.variants(name):
            bandpass, features, scores = keys[id(pipeline)]
            method = arguments.method_of(resolved)[0] if resolved else None
            size = method.n_ensembles if isinstance(method, IndependentMembers) else 0
            shared = resolved and resolved | ({"n_ensembles": None} if size else {})
            family = cache_key_of(pipeline.channels, bandpass, revisions.arguments_key(shared))
            yield Point(
                name,
                pipeline,
                swept,
                _folder_of(swept),
                resolved,
                method,
                size,
                family,
                features,
                scores,
            )


def _keys_of(pipeline: Pipeline, study: Study) -> tuple[Any, str, str]:
    """What the band-pass, the features and the scores add to their cache keys."""
    select = revisions.select_key(pipeline)
    steps = pipeline.model_dump(mode="json")["features"], revisions.classifier_key(pipeline)
    return (
        revisions.bandpass_key(pipeline),
        cache_key_of(select, revisions.features_key(pipeline)),
        cache_key_of(select, *steps, revisions.evaluate_key(study.evaluate)),
    )


def _folder_of(swept: dict[str, Any]) -> str:
    if not swept:
        return ""
    label = ",".join(f"{key}={value}" for key, value in swept.items())
    # Leaving out spaces and brackets could give two labels one folder, unless they are stop rules.
    others = "".join(str(value) for key, value in swept.items() if key != "stop")
    mark = f"-{cache_key_of(label)[:6]}" if others != others.translate(_PLAIN) else ""
    return f"/{path_name(label.translate(_PLAIN) + mark)}"


_PLAIN = str.maketrans({"(": "-", ")": None, " ": None, "[": None, "]": None})
