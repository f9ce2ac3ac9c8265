"""Many snapshots, each localized as if it had come alone."""

from __future__ import annotations

import logging
import multiprocessing
import signal
import time
from collections.abc import Generator, Mapping
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from anmloc.errors import Error, SolverError
from anmloc.pipeline import localize
from anmloc.request.types import BatchRequest
from anmloc.request.wire import as_batch
from anmloc.result import Result, failed_snapshot

# A process takes about this long to start, so a shorter batch is quicker without any.
_START_S = 1.5
# What a defect in the numerics raises. A queue's signal that time is up must pass through.
_DEFECTS = (ArithmeticError, AssertionError, LookupError, ValueError)


def localize_batch(
    batch: BatchRequest | Mapping[str, Any],
    *,
    processes: int = 1,
    time_limit_s: float | None = None,
) -> list[Result]:
    """One result for each snapshot, in order, computed on this machine.

    A snapshot that fails has no fix and the warning `snapshot_failed`, and spoils no other.
    With several `processes`, a script needs the guard `if __name__ == "__main__":`.
    `time_limit_s` bounds `anm-sdp`'s solver for each snapshot. Raises `InvalidRequest`.
    """
    return list(each_result(as_batch(batch), processes=processes, time_limit_s=time_limit_s))


def each_result(
    batch: BatchRequest, *, processes: int = 1, time_limit_s: float | None = None
) -> Generator[Result, None, None]:
    """The results of `localize_batch` as they become ready."""
    started = time.monotonic()
    for number in range(batch.snapshots):
        if processes > 1 and time.monotonic() - started > _START_S:
            size = max(number // 4, 1)  # so that results keep coming several times a second
            parts = [batch.part(at, at + size) for at in range(number, batch.snapshots, size)]
            yield from _in_processes(parts, processes, time_limit_s)
            return
        yield _result_of(batch, number, time_limit_s)


def _result_of(batch: BatchRequest, number: int, time_limit_s: float | None) -> Result:
    try:
        return localize(batch.snapshot(number), time_limit_s=time_limit_s)
    except Error as error:
        cause = str(error)
    except _DEFECTS as error:
        logging.getLogger(__name__).exception("snapshot %d met a defect", number)
        cause = f"an internal error ({type(error).__name__})"
    stations = len(batch.captures or ())
    return failed_snapshot(cause, batch.method, in_space=batch.in_space, stations=stations)


def _in_processes(
    parts: list[BatchRequest], processes: int, time_limit_s: float | None
) -> Generator[Result, None, None]:
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of BLAS's threads
    pool = ProcessPoolExecutor(processes, context, initializer=_prepare_process)
    try:
        for results in pool.map(partial(localize_batch, time_limit_s=time_limit_s), parts):
            yield from results
    except BrokenProcessPool as error:
        raise SolverError("a process of the batch died (out of memory? Use fewer)") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threadpool_limits(1)
