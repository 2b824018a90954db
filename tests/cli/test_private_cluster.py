"""The clusters that a run starts: who gets in, and what a dying worker costs."""

import os
import socket
import ssl
import subprocess
import tempfile
import urllib.request
import uuid
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client
from distributed.core import rpc
from distributed.security import Security

import gpuemd
from gpuemd.store.folder import Store
from gpuemd.study.calls import Attempt, Sealed
from gpuemd.study.clusters.local import local_pool
from tests.support.chores import die, nap, run_chores
from tests.support.needs import lacking, need_tools
from tests.support.slurm import PROFILE, put_on_path, wait_until
from tests.support.studies import STUDY, assert_same_stores, started


@pytest.fixture(scope="module")
def pool():
    with local_pool(1, 1, [], 60) as pool:
        yield pool


def test_without_the_key_no_connection_is_accepted(pool):
    client = pool.client
    [(worker, about)] = pool.workers().items()

    async def ask(address, security):
        options = security.get_connection_args("client") if security else {}
        if security is anonymous:
            options["ssl_context"] = ssl.create_default_context(cafile=client.security.tls_ca_file)
            options["ssl_context"].check_hostname = False
        async with rpc(address, timeout=0.5, connection_args=options) as server:
            return await server.identity()

    # This stranger even trusts our certificate, so it is our side that must refuse.
    foreign = Security.temporary()
    foreign.tls_ca_file = client.security.tls_ca_file
    anonymous = Security()
    for address in (client.scheduler.address, worker, about["nanny"]):
        assert client.sync(ask, address, client.security)["type"]
        plain = address.replace("tls://", "tcp://")
        for attempt in ((plain, None), (address, foreign), (address, anonymous)):
            with pytest.raises(OSError):
                client.sync(ask, *attempt)
    with pytest.raises(OSError):
        Client(client.scheduler.address.replace("tls://", "tcp://"), timeout=0.5)

    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    ports = [client.cluster.scheduler.http_server.port, about["services"]["dashboard"]]
    for port in ports:
        with pytest.raises(OSError, match="404") as refusal:
            direct.open(f"http://127.0.0.1:{port}/metrics", timeout=10)
        refusal.value.close()


def test_a_task_that_kills_its_workers_fails_alone(pool, tmp_path):
    said, chores = (
        [],
        [(die, "greedy", 9), (die, "unlucky", 2), *((nap, f"n{i}") for i in range(4))],
    )
    with Store.writing(tmp_path / "store") as store:
        results = run_chores(pool, store, chores, said.append)
    assert "died each time, even with no other task running" in results.pop("greedy").reason
    assert results == {name: name for _, name, *_ in chores[1:]}
    assert list(results)[-1] == "unlucky", "its third attempt came after all the others"
    starts = {name: len((tmp_path / name).read_text().split()) for _, name, *_ in chores}
    assert starts == {"greedy": 3, "unlucky": 3, "n0": 1, "n1": 1, "n2": 1, "n3": 1}
    assert len(said) == 2


def test_a_call_is_not_run_by_another_version(tmp_path, monkeypatch):
    attempt = Attempt(Sealed(pytest.fail), tmp_path / "trace")
    monkeypatch.setattr(gpuemd, "__version__", "9")
    assert attempt().is_fatal and "has gpuemd version 9" in attempt().reason


def test_the_scratch_folders_of_killed_runs_are_cleared(tmp_path, monkeypatch):
    from gpuemd.study.clusters.local import _scratch_folder

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name, host in (("gpuemd-killed", socket.gethostname()), ("gpuemd-elsewhere", "another")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "owner").write_text(host)
    with _scratch_folder() as live, _scratch_folder() as other:
        assert set(tmp_path.iterdir()) == {live, other, tmp_path / "gpuemd-elsewhere"}


def ip(*words):
    subprocess.run(["ip", *words], check=True)


@contextmanager
def three_hosts():
    """Network namespaces with no way out. The first has a bridge, which joins the other two."""
    need_tools("ip", "nsenter")
    if os.geteuid():
        lacking("root, to make network namespaces")
    names = [f"gpuemd-{uuid.uuid4().hex[:6]}" for _ in range(3)]
    with ExitStack() as stack:
        for i, name in enumerate(names):
            ip("netns", "add", name)
            stack.callback(ip, "netns", "delete", name)
            if i:
                peer = ("peer", "name", f"port{i}", "netns", names[0])
                ip("-n", name, "link", "add", "eth0", "type", "veth", *peer)
                ip("-n", names[0], "link", "set", f"port{i}", "master", "eth0", "up")
            else:
                ip("-n", name, "link", "add", "eth0", "type", "bridge")
            ip("-n", name, "address", "add", f"10.99.0.{i + 1}/24", "dev", "eth0")
            for link in ("lo", "eth0"):
                ip("-n", name, "link", "set", link, "up")
        yield names


def test_a_study_on_three_hosts_outlasts_a_cut_link(slurm, run, profile, tmp_path, undisturbed):
    out = tmp_path / "out.zarr"
    (tmp_path / "study.toml").write_text(STUDY + f"[sweep.na_memd]\nseed = {list(range(8))}")

    def running_on(job):
        traces = out.glob("bookkeeping/staging/*/running-*")
        found = subprocess.run(["cat", *traces], stdin=subprocess.DEVNULL, capture_output=True)
        return f'.{job}"'.encode() in found.stdout

    with three_hosts() as (driver, *nodes):
        # Slurm itself stays in this namespace. Each job enters the one that its name ends with.
        choose = f"set -- {' '.join(nodes)}; shift $((${{SLURM_JOB_NAME##*.}} - 1)); ns=$1"
        enter = choose + '; exec() { builtin exec ip netns exec $ns "$@"; }'
        settings = PROFILE.replace('"lo"', '"eth0"').replace("cores = 2", "cores = 1")
        profile.write_text(f"n_jobs = 2\nprologue = ['{enter}']\n{settings}")
        back = f'exec nsenter --net=/proc/{os.getpid()}/ns/net $real "$@"'
        environment = slurm.environment | {
            "PATH": put_on_path(tmp_path, sbatch=back, squeue=back, scancel=back),
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",  # the least that Dask takes
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s",
        }
        prefix = ("ip", "netns", "exec", driver)
        with started(*run, out, "--cluster", profile, prefix=prefix, env=environment) as process:
            for job in (1, 2):
                wait_until(lambda j=job: running_on(j) or process.poll(), f"job {job} to work")
            ip("-n", driver, "link", "set", "port2", "down")
            assert process.poll() is None, process.stdout.read()
            output, _ = process.communicate(timeout=300)
        wait_until(lambda: not slurm.jobs(), "the workers' jobs to be cancelled", 60)
    assert process.returncode == 0 and "Traceback" not in output, output
    logs = "".join(path.read_text() for path in out.glob("bookkeeping/logs/*.log"))
    assert all(f"tls://10.99.0.{i}:" in logs for i in (1, 2, 3)) and "tcp://" not in logs
    assert_same_stores(out, undisturbed())
