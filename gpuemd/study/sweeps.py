"""The points of a sweep, each as a pipeline with some of its keys replaced."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from gpuemd._checks import suggest
from gpuemd._table import mistakes_in
from gpuemd.decompose.catalogue import with_defaults
from gpuemd.study import arguments
from gpuemd.study.own.code import IMPORT, is_own, is_plain, name_of
from gpuemd.study.pipeline import Pipeline

MAX_POINTS = 100_000

Grid = dict[str, list[Any]]


class Variant(NamedTuple):
    """A pipeline at one point of its sweep."""

    swept: dict[str, Any]  # a number or a text for each swept key
    pipeline: Pipeline  # shared by the points that differ only in arguments of the method
    arguments: dict[str, Any] | None  # of the decomposition


def flattened(grid: Any, prefix: str = "") -> Any:
    """TOML reads an unquoted `select.imfs` as nested tables. Arrays and ranges become lists."""
    if not isinstance(grid, Mapping):
        return grid
    found: dict[str, Any] = {}
    for key, values in grid.items():
        if isinstance(values, Mapping):
            found |= flattened(values, f"{prefix}{key}.")
        elif isinstance(values, range):
            found[f"{prefix}{key}"] = list(values[: MAX_POINTS + 1])
        else:
            found[f"{prefix}{key}"] = values.tolist() if hasattr(values, "tolist") else values
    return found


def expand(table: Mapping[str, Any], base: Pipeline, grid: Grid) -> tuple[Grid, list[Variant]]:
    """The labels of the grid's values, and its points. `table` is what `base` was made from."""
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise ValueError(f"the grid has {size:,} points, and the limit is {MAX_POINTS:,}")
    paths = {key: _path_of(key) for key in grid}
    if len(set(paths.values())) < len(paths):
        raise ValueError("two of its keys name the same setting")
    of_method = {
        k: p[1] for k, p in paths.items() if p[0] == "decompose" and p[1:] not in ((), ("method",))
    }
    grid = grid | {k: [arguments.spell(name, v) for v in grid[k]] for k, name in of_method.items()}
    labels = {key: _labels(key, values) for key, values in grid.items()}

    # A key inside a stage comes after one that replaces the whole stage.
    others = sorted((key for key in grid if key not in of_method), key=lambda key: len(paths[key]))
    tables = {}
    for places in itertools.product(*(range(len(grid[key])) for key in others)):
        tables[places] = dict(table)
        for key, i in zip(others, places, strict=True):
            tables[places] = _replaced(tables[places], paths[key], grid[key][i])
    unused = _arguments_of_other_methods(tables)
    pipelines = {p: _validated(t, unused[p]) if others else base for p, t in tables.items()}

    variants = []
    for point in itertools.product(*(range(len(values)) for values in grid.values())):
        place = dict(zip(grid, point, strict=True))
        places = tuple(place[key] for key in others)
        own = {n: grid[k][place[k]] for k, n in of_method.items() if n not in unused[places]}
        pipeline = pipelines[places]
        if own and not pipeline.decompose:
            hint = suggest(next(iter(own)), Pipeline.model_fields)
            raise ValueError(f"that pipeline has no decompose stage to sweep{hint}")
        resolved = pipeline.decompose and arguments.resolve(pipeline.decompose | own)
        variants.append(Variant({k: labels[k][i] for k, i in place.items()}, pipeline, resolved))
    return labels, variants


def _path_of(key: str) -> tuple[str, ...]:
    path = tuple(key.split("."))
    if path[0] in Pipeline.model_fields:
        return path
    if len(path) > 1:
        raise ValueError(
            f"a pipeline has no stage {path[0]!r}{suggest(path[0], Pipeline.model_fields)}"
        )
    return ("decompose", key)


def _labels(key: str, values: Sequence[Any]) -> list[Any]:
    """Numbers and texts stand for themselves. Lists, tables and objects get a text."""
    if not values:
        raise ValueError(f"{key} must list one or more values")
    is_uniform = all(isinstance(v, int | float) for v in values) or all(
        isinstance(v, str) for v in values
    )
    labels = list(values) if is_uniform else list(map(name_of, values))
    if len(set(labels)) == len(labels):
        return labels
    if all(is_plain(list(v.values()) if isinstance(v, Mapping) else v) for v in values):
        raise ValueError(f"{key} lists a value twice")
    return [f"{i}: {label}" for i, label in enumerate(labels, start=1)]


def _replaced(table: Any, path: Sequence[str], value: Any, stage: str = "") -> Any:
    """A copy of `table` with `value` at `path`."""
    if not path:
        return value
    if stage == "bandpass" and isinstance(table, list | tuple):
        table = {"band": table}
    if stage == "features" and (isinstance(table, list | tuple) or path[0].isdigit()):
        items = list(table) if isinstance(table, list | tuple) else [table]
        i, rest = (int(path[0]) - 1, path[1:]) if path[0].isdigit() else (0, path)
        if not 0 <= i < len(items) or (len(items) > 1 and not path[0].isdigit()):
            raise ValueError(
                f"say which of the {len(items)} features is meant, as in 'features.1.{path[-1]}'"
            )
        return [*items[:i], _replaced(items[i], rest, value), *items[i + 1 :]]
    if not isinstance(table, Mapping | None):
        if not is_own(table):
            raise ValueError(f"{stage} has no keys, so sweep it whole")
        table = {IMPORT: table}
    return {
        **(table or {}),
        path[0]: _replaced((table or {}).get(path[0]), path[1:], value, path[0]),
    }


def _arguments_of_other_methods(tables: Mapping[Any, Any]) -> dict[Any, set[str]]:
    """For each table, the arguments that its method lacks and another of the sweep has."""

    def taken(stage: Any) -> Iterator[str]:
        if isinstance(stage, Mapping) and "method" in stage:
            yield from with_defaults(stage["method"], {})

    own = {places: set(taken(table.get("decompose"))) for places, table in tables.items()}
    of_any = set[str]().union(*own.values())
    return {places: of_any - names for places, names in own.items()}


def _validated(table: dict[str, Any], unused: set[str]) -> Pipeline:
    if isinstance(stage := table.get("decompose"), Mapping):
        table = table | {"decompose": {k: v for k, v in stage.items() if k not in unused}}
    try:
        return Pipeline.model_validate(table)
    except ValidationError as error:
        raise ValueError("; ".join(mistakes_in(error))) from None
