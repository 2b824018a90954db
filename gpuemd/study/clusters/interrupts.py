"""Keeps Ctrl-C away from the steps that it would leave half done."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C, or a queue's request to end, takes effect only once the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) not in (None, signal.SIG_IGN)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def children_ignore_ctrl_c() -> Iterator[None]:
    """Make the processes that start in this block ignore Ctrl-C.

    A terminal signals all of them, and each would print a traceback.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # children inherit this mask
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class SteadyStack(ExitStack):
    """An ExitStack that Ctrl-C cannot interrupt while it enters or leaves a context."""

    def enter_context(self, cm: Any) -> Any:
        with uninterrupted():
            return super().enter_context(cm)

    def __exit__(self, *details: Any) -> Any:
        with uninterrupted():
            return super().__exit__(*details)
