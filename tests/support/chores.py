"""Small calls for workers, which need none of a study's libraries, and a loop that runs them."""

import os
import signal
import time

from gpuemd.study.calls import Call, Sealed


def note(folder, name):
    """Returns how often this chore has started."""
    with (folder / name).open("a") as file:
        print(os.environ.get("SLURM_JOB_ID", "-"), file=file)
    return len((folder / name).read_text().split())


def nap(folder, name):
    note(folder, name)
    return name


def outlast(folder, name):
    """It never ends. Dask would wait 30 s for it as the worker leaves, which a test need not."""
    from distributed import Status, get_worker

    note(folder, name)
    while get_worker().status in (Status.running, Status.closing_gracefully):
        time.sleep(0.1)
    time.sleep(1)
    os._exit(0)


def die(folder, name, n_times):
    """As under the kernel's killer of processes that take too much memory."""
    if note(folder, name) <= n_times:
        print("the last words of", name, flush=True)
        time.sleep(0.3)  # so that other calls are queued on this worker
        os.kill(os.getpid(), signal.SIGKILL)
    return name


def run_chores(pool, store, chores, say=print, seconds=120):
    """`chores` are a function, a name and further arguments each. Returns the results by name."""
    from gpuemd.study.attempts import Attempts

    attempts, results, deadline = Attempts(pool, store.scratch, say), {}, time.time() + seconds
    for i, (function, name, *more) in enumerate(chores):
        attempts.submit(Call(name, Sealed(function, store.root.parent, name, *more), -i, list))
    while attempts:
        assert time.time() < deadline
        pool.upkeep()
        if ended := attempts.wait(0.1):
            results[ended[0].title] = ended[1]
    return results
