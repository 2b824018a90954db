"""Studies that could never finish, or never fit, are refused at once."""

import numpy as np
import pytest

import gpuemd
from gpuemd import _checks
from gpuemd._memory import cgroup_limits
from gpuemd.cli.settings import parse_settings
from gpuemd.study import estimate, survey
from gpuemd.study.clusters.profile import Job, load_profile
from gpuemd.study.plan import make_plan
from gpuemd.study.spec import load_study
from tests.support.studies import STUDY, parse

SEGMENTS = "[data]\nfiles = 'S1/*'\n{}\n[pipelines.p]\ndecompose = {{ method = 'emd' }}"


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (
            STUDY.replace("= 8", "= 8, n_ensembles = 1000000000"),
            "limit is 1,000,000. .* days on one",
        ),
        (STUDY + f"[sweep.na_memd]\nn_ensembles = [1, {10**12}]", "years on one core"),
        (SEGMENTS.format("segment = 0.01"), "the least is 8: .* up to 2,600 trials"),
        (SEGMENTS.format("segment = 1\nresample = 2"), "are 2 samples long"),
        (SEGMENTS.format("segment = 1\noverlap = 0.99"), "2,600 trials, and the limit is 2,000"),
    ],
    ids=["members", "swept members", "short", "short once resampled", "many"],
)
def test_work_past_a_limit_is_refused_with_its_estimate(data, study, words, monkeypatch):
    monkeypatch.setattr(survey, "MOST_SEGMENTS", 2000)
    with pytest.raises(ValueError, match=words):
        make_plan(parse(study), data)


@pytest.mark.parametrize("method", [gpuemd.eemd, gpuemd.ceemdan, gpuemd.na_memd])
def test_the_functions_have_the_same_limit(method):
    with pytest.raises(ValueError, match=r"n_ensembles is 1,000,000,000.* take about"):
        method(np.zeros((2, 640)), n_ensembles=10**9)


@pytest.mark.parametrize("depth", [40, 3000])
@pytest.mark.parametrize("parts", [("[", "", "]"), ("{ a = ", "1", "}"), ("{ a", " = 1", "}")])
def test_deep_nesting_is_named(tmp_path, parts, depth):
    opening, middle, closing = parts
    is_dotted = opening == "{ a"
    value = opening + ".a" * depth if is_dotted else opening * depth
    value += middle + closing * (1 if is_dotted else depth)
    (tmp_path / "deep.toml").write_text(f"data = {value}")
    for read in (load_study, load_profile, lambda _: parse_settings([f"stop={value}"])):
        with pytest.raises(ValueError, match="more than 32 deep"):
            read(tmp_path / "deep.toml")


@pytest.mark.parametrize("text", ["-" * 9000 + "1", "(" * 900, "1" + "+1" * 9000], ids="-(+")
def test_a_deeply_nested_stop_rule_is_named(text):
    with pytest.raises(ValueError, match="stop must be like"):
        parse(STUDY.replace("= 8", f"= 8, stop = 'FixedSifts({text})'"))


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/slurm/job_7/step/task", {"slurm/job_7/memory.max": 5, "slurm/memory.max": 9}),
        ("0::/a", {"a/memory.max": "max", "memory.max": 5}),
        ("4:memory:/slurm/job_7/step", {"memory/slurm/job_7/memory.limit_in_bytes": 5}),
        ("4:memory:/not/mounted/here", {"memory/memory.limit_in_bytes": 5}),
    ],
)
def test_the_limit_of_the_job_is_found_above_the_process(tmp_path, line, files):
    files = {f"sys/fs/cgroup/{name}": value for name, value in files.items()}
    for name, value in (files | {"proc/self/cgroup": f"3:cpu:/other\n{line}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    assert min(cgroup_limits(tmp_path)) == 5
    assert not list(cgroup_limits(tmp_path / "another system"))


def test_memory_checks_go_by_what_the_job_may_use(data, monkeypatch):
    tasks, said = make_plan(parse(STUDY), data).tasks, []
    with pytest.raises(ValueError, match=r"a job has 105 MB. Raise worker.memory"):
        estimate.check_memory(tasks, 4, Job(memory="100MB").n_bytes, said.append)
    estimate.check_memory(tasks, 2, Job(memory="1GB").n_bytes, said.append)
    assert not said
    estimate.check_memory(tasks, 4, Job(memory="1GB").n_bytes, said.append)
    assert "holds only 2 of the 4" in said[0]

    monkeypatch.setattr(_checks, "usable_memory", lambda: 10**6)
    for work in (
        lambda: estimate.check_memory(tasks, 1, None, print),
        lambda: gpuemd.emd(np.zeros(10**5)),
    ):
        with pytest.raises(ValueError, match="this job may use 1 MB"):
            work()
