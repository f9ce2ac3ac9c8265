"""Worker processes that compute on one thread each, and do not outlive the benchmark."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  # loads SciPy's own BLAS, so that the thread limit reaches it
from threadpoolctl import threadpool_limits

from anmloc.errors import Error


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_thread() -> threadpool_limits:
    """Limits BLAS at once. Used as a context manager, it lifts the limit again."""
    return threadpool_limits(1)


@contextmanager
def fresh_processes(count: int) -> Iterator[Executor]:
    """An executor that drops its waiting tasks on an error or Ctrl-C."""
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare)
    try:
        yield executor
    except BrokenExecutor:
        raise Error("a benchmark process was killed; if memory ran out, use fewer jobs") from None
    finally:
        executor.shutdown(cancel_futures=True)


def _prepare() -> None:
    one_thread()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # ends without a traceback
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
