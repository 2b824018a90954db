"""Whether a study's methods sift on the GPU or on the cores.

With backend "auto", each kind of work is timed on both. The choice is recorded in the store, since
two backends differ in their last bits and a resumed run must give the bits of an unbroken one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpuemd._checks import UserError
from gpuemd.store.folder import Store
from gpuemd.study import estimate
from gpuemd.study.calls import Sealed
from gpuemd.study.clusters.pool import Pool
from gpuemd.study.device.queue import share_of_batch
from gpuemd.study.device.sifting import Speed, measure_speed
from gpuemd.study.outcome import Outcome
from gpuemd.study.tasks import ReadTask, Task, TransformTask

# Work that the cores do in less time than this is not worth starting a GPU for.
LEAST_SECONDS = 2.0

# Professional cards are twice as fast in float32, and consumer cards 32 or 64 times.
_MUCH_FASTER = 8

_OVERRIDE = "--backend overrides this."


def kind_of(task: TransformTask) -> str:
    """The kind of a task. All work of one kind has about the same speed-up on a GPU."""
    arguments, (_, n_channels, n_times) = task.arguments or {}, task.shape
    shape = f"{n_channels} x up to {1 << (n_times - 1).bit_length()} samples"
    return f"{arguments['method']} of {shape} in {arguments['dtype']}"


class Placement:
    def __init__(
        self,
        all_tasks: Sequence[Task],
        tasks: Sequence[Task],
        store: Store,
        backend: str,
        say: Callable[[str], None],
    ) -> None:
        """`tasks` are those of `all_tasks` that are to run. `say` takes notes and warnings."""
        self._store, self._backend, self._say = store, backend, say
        self._reads = {t.unit.cache_key: t for t in all_tasks if isinstance(t, ReadTask)}
        self._kinds: dict[str, list[TransformTask]] = defaultdict(list)
        for task in tasks:
            if isinstance(task, TransformTask) and task.batch_key:
                self._kinds[kind_of(task)].append(task)
        self._recorded: dict[str, str] = store.read_note("backends") or {}
        self.chosen: dict[str, str] = {}  # by kind, once `choose` has returned

    def may_use_device(self, n_cores: int) -> bool:
        """False if it is clear without asking a GPU that no task will use one."""
        if self._backend != "auto":
            return bool(self._kinds) and self._backend in ("cupy", "jax")
        return any(self._known(kind, n_cores) != "cpu" for kind in self._kinds)

    def choose(self, pool: Pool) -> None:
        """Decide for every kind of work, on a pool that may or may not have device workers."""
        chosen = {kind: self._choose(kind, pool) for kind in self._kinds}
        if chosen and not pool.has_gpus:  # on someone else's GPUs, each worker decides
            self._store.write_note("backends", self._recorded | chosen)
        self.chosen = chosen

    def _known(self, kind: str, n_cores: int) -> str | None:
        if kind in self._recorded:
            return self._recorded[kind]
        tasks = self._kinds[kind]
        method, (_, n_channels, n_times) = tasks[0].method()[0], tasks[0].shape
        per_signal = method.channels_per_signal(n_channels)
        n_signals = sum(task.shape[0] for task in tasks) * n_channels / per_signal
        seconds = n_signals * method.core_seconds(per_signal, n_times)
        return "cpu" if seconds / n_cores < LEAST_SECONDS else None

    def _choose(self, kind: str, pool: Pool) -> str:
        earlier = self._recorded.get(kind)
        if not pool.devices:
            found = "cpu" if self._backend == "auto" else self._backend
            if pool.has_idle_gpus and self._backend == "auto":
                self._say(f"note: {kind} stays on the cores: {self._why_known(kind)} {_OVERRIDE}")
        else:
            found = self._ask_device(kind, pool)
        if earlier not in (None, found) and not pool.has_gpus:
            self._say(
                f"warning: {kind} was begun on backend {earlier!r} and goes on with {found!r}. The "
                "new results can differ in their last bits from what the first would give."
            )
        return found

    def _why_known(self, kind: str) -> str:
        if kind in self._recorded:
            return "this store began it there."
        return "it is too little work for a GPU."

    def _ask_device(self, kind: str, pool: Pool) -> str:
        assert pool.devices
        task, is_auto = self._kinds[kind][0], self._backend == "auto"
        name = self._known(kind, pool.devices.cores_for_each) if is_auto else self._backend
        trials, on_cores, most = np.empty(0), np.inf, 0
        method, dtype = estimate.probing_method(task)
        if name is None:
            trials, on_core = self._probe(kind, pool)
            on_cores = on_core / pool.devices.cores_for_each
            if len(trials):  # which may be shorter than the task's
                n_like = task.shape[0] * task.shape[-1] / trials.shape[-1]
                most = int(n_like / share_of_batch(task)) + 1
        asked = "auto" if name in (None, "cpu") else name
        speed = _run(pool, True, measure_speed, asked, method, dtype, trials, most, on_cores)
        if isinstance(speed, Outcome):
            if pool.devices.are_required or not is_auto:
                raise UserError(f"the GPU cannot be used: {speed.reason}")
            self._say(f"warning: the GPU cannot be used, so the cores sift {kind}: {speed.reason}")
            return "cpu"
        if name == "cpu":
            self._say(f"note: {kind} stays on the cores: {self._why_known(kind)} {_OVERRIDE}")
        found = name or self._compare(kind, speed, on_cores, pool.devices.cores_for_each)
        if dtype == "float64" and speed.float32_speed_up >= _MUCH_FASTER and name != "cpu":
            self._say(
                f"note: {speed.device} computes {speed.float32_speed_up:g} times faster in "
                'float32. Set dtype = "float32" in decompose if errors of 0.1 % do not matter.'
            )
        return found

    def _probe(self, kind: str, pool: Pool) -> tuple[np.ndarray, float]:
        """A few real trials, and the seconds that one core takes for each.

        A damaged file is skipped.
        """
        for task in self._kinds[kind][:3]:
            found = _run(
                pool, False, estimate.try_probe, task, self._reads[task.needs[0].cache_key]
            )
            if found and not isinstance(found, Outcome):
                return found
        return np.empty(0), np.inf

    def _compare(self, kind: str, speed: Speed, on_cores: float, n_cores: int) -> str:
        if np.isinf(on_cores):
            self._say(f"note: {kind} could not be timed, and goes to {speed.device}. {_OVERRIDE}")
            return speed.backend
        ratio = on_cores / speed.seconds_per_trial
        self._say(
            f"note: {kind} {'goes to the GPU' if ratio > 1 else 'stays on the cores'}: in a short "
            f"trial, {speed.device} was {ratio:.2g} times as fast as {n_cores} cores. {_OVERRIDE}"
        )
        return speed.backend if ratio > 1 else "cpu"


def _run(pool: Pool, on_device: bool, function: Callable[..., Any], *arguments: Any) -> Any:
    for _ in range(3):
        result = pool.result(pool.submit(Sealed(function, *arguments), 3, on_device))
        if not (isinstance(result, Outcome) and result.is_lost):
            break
    return result
