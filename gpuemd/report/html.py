"""One self-contained page about a store."""

from __future__ import annotations

import base64
import io
import json
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from gpuemd._checks import UserError, counted
from gpuemd.io.files import replacing
from gpuemd.report import plots
from gpuemd.report.details import confusion_matrices, imf_table, trial_counts, unit_of
from gpuemd.report.methods import describe_methods
from gpuemd.report.score_plots import plot_accuracy, plot_sweep
from gpuemd.report.summary import TextTable, by_dataset, progress, summarise, to_compare
from gpuemd.report.sweeps import points_table
from gpuemd.store.checksums import DamagedError
from gpuemd.store.contents import Contents
from gpuemd.store.names import Entry
from gpuemd.store.results import open_node
from gpuemd.store.scores import scores_to_show
from gpuemd.store.tables import measures_table, scores_table, sweeps_of

_EXAMPLE_SECONDS, _EXAMPLE_TRIALS, _MAX_EXAMPLES = 10, 20, 8


def write_report(contents: Contents, out: Path) -> None:
    if out.suffix.lower() not in (".html", ".htm", ""):
        raise UserError(f"the report is an HTML page, so --out must end in .html; got {out.name}")
    template = jinja2.Template(
        Path(__file__).with_name("report.html").read_text("utf-8"), autoescape=True
    )
    attributes = contents.store.attributes()
    examples, file = (
        list(_examples(contents)),
        (contents.store.read_note("plan") or {}).get("file") or {},
    )
    done = progress(contents)  # this checks every unit, so that the next line is complete
    page = template.render(
        name=file.get("name") or contents.store.root.name,
        written=file.get("text"),
        methods=describe_methods(attributes.get("study", {}), _versions(contents)),
        details=[*trial_counts(contents), *confusion_matrices(contents)],
        contents=contents,
        is_finished=not contents.shortfall(),
        progress=done,
        tables=list(summarise(contents)),
        results=[(title, _embedded(figure)) for title, figure in _results(contents)],
        examples=examples,
        study=json.dumps(_without_unset(attributes.get("study", {})), indent=2, ensure_ascii=False),
        versions=_versions(contents),
    )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def _versions(contents: Contents) -> dict[str, str]:
    """Every version of each library that has computed one of the results."""
    of_store, found = contents.store.attributes().get("versions", {}), defaultdict(set)
    for _, attributes in contents.finished():
        for name, version in attributes.get("versions", of_store).items():
            found[name].add(version)
    return {name: " and ".join(sorted(versions)) for name, versions in found.items()}


def _without_unset(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {key: _without_unset(item) for key, item in value.items() if item not in (None, [], {})}


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    # Matplotlib warns about letters that the font lacks.
    with warnings.catch_warnings(action="ignore"):
        figure.savefig(image, format="png", dpi=110)
    return base64.b64encode(image.getvalue()).decode()


def _results(contents: Contents) -> Iterator[tuple[str, Figure]]:
    scores, measures, sweeps = scores_table(contents), measures_table(contents), sweeps_of(contents)
    for where, table in by_dataset(to_compare(scores, sweeps)):
        for score in scores_to_show(table):
            yield f"{score.title}{where}", plot_accuracy(table, value=score.column)
    for name, swept in sweeps.items():
        second = swept[1] if len(swept) > 1 else None
        for where, table in by_dataset(points_table(measures, scores, name, swept)):
            for value in (*(score.column for score in scores_to_show(table)), "spectral_overlap"):
                if value in table and table[value].notna().any():
                    figure = plot_sweep(table, swept[0], second, value)
                    yield f"Sweep of {name}{where}: mean {value.replace('_', ' ')}", figure


def _examples(contents: Contents) -> Iterator[tuple[TextTable, list[tuple[str, str]]]]:
    """A table and two figures of the first finished decomposition of each pipeline."""
    first: dict[tuple[str, str], Entry] = {}
    for entry, _ in contents.finished("decomposition"):
        first.setdefault((entry.dataset, entry.pipeline), entry)
    for entry in list(first.values())[:_MAX_EXAMPLES]:
        modes = open_node(contents, [entry._replace(point={})])
        if modes is None or not modes.sizes.get("imf") or modes.sizes["time"] < 4:
            continue
        times = slice(int(_EXAMPLE_SECONDS * modes.sfreq) + 4)
        try:
            modes = modes.isel(channel=0, trial=slice(_EXAMPLE_TRIALS), time=times).load()
        except DamagedError as error:
            contents.note_damage(error)
            continue
        swept = "".join(f", {key}={value}" for key, value in entry.point.items())
        title = f"{entry.pipeline}{swept}, {entry.subject}, channel {modes['channel'].item()}"
        imfs, residue, start = modes["imfs"].data, modes["residue"].data, float(modes["time"][0])
        unit = unit_of(contents, entry, modes["channel"].item())
        stacked = plots.plot_imfs(imfs[0], modes.sfreq, residue[0], start=start, unit=unit)
        spectra, n_trials = plots.plot_imf_spectra(imfs, modes.sfreq), counted(len(imfs), "trial")
        figures = {
            f"{title}: first trial": stacked,
            f"{title}: spectra, mean of {n_trials}": spectra,
        }
        table = imf_table(f"{title}: IMFs of {n_trials}", imfs, residue, modes.sfreq)
        yield table, [(caption, _embedded(figure)) for caption, figure in figures.items()]
