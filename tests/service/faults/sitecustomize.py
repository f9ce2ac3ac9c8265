"""Makes chosen jobs misbehave inside a real worker. Python loads this from PYTHONPATH at start.

A request picks its fault by its noise variance: see `Fault` in ../harness.py.
"""

import ctypes
import os
import signal
import sys


def _inject():
    from anmloc import pipeline

    real, libc = pipeline.localize, ctypes.PyDLL(None)  # PyDLL holds the GIL through a call

    def localize(request, **options):
        fault = getattr(request, "noise_variance", None)
        if fault == 101:
            while os.path.exists(os.environ["TEST_GATE"]):
                libc.usleep(20_000)
            request = request.model_copy(update={"noise_variance": None})
        elif fault == 102:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            libc.sleep(3600)
        elif fault == 103:
            os.kill(os.getpid(), signal.SIGKILL)
        elif fault == 104:
            raise ValueError(f"samples {request.received}")
        elif hasattr(request, "received") and request.received.flat[0] == 105:
            raise MemoryError
        return real(request, **options)

    pipeline.localize = localize


if "anmloc_worker.worker" in sys.orig_argv:
    _inject()
