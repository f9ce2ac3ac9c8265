"""Coverage-guided fuzzing of the body reader and the array codec.

    .venv/bin/pip install atheris
    .venv/bin/python tests/service/fuzz.py -max_total_time=120

Any input must be accepted and survive the queue's format, or get a short 4xx problem.
"""

import gzip
import json
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["anmloc", "anmloc_worker", "anmloc_service"]):
    from anmloc import Request
    from anmloc_service.api import body, intake
    from anmloc_worker import payload
    from anmloc_worker.problem import Problem

LIMIT_BYTES = 2**20
RADIO = {
    "carrier_hz": 6e10,
    "bandwidth_hz": 1e8,
    "base_station": {"array": {"elements": 2}},
    "device": {"array": {"elements": 2}},
}
ARRAYS = [
    {"base64": "AQACAAMABAAFAAYABwAIAA==", "dtype": "int16", "shape": [1, 2, 2], "order": "F"},
    {"base64": "AACAPwAAAEAAAEBAAACAQA==" * 2, "dtype": "complex64", "shape": [1, 2, 2]},
    {"real": [1, 2, 3, 4], "imag": [0, 1.5, None, 2], "shape": [2, 2, 1]},
    {"real": [[[1], [2]]], "imag": [[[3], [4]]], "axes": ["symbol", "antenna", "subcarrier"]},
    [[[[1, 2], [3, 4]], [[5, 6], [7e-3, 8]]]],
]


def try_one(data):
    try:
        if data.startswith(b"\x1f\x8b"):
            size = body.inflated_size(data, LIMIT_BYTES)
            data = body.inflate(data)
            assert len(data) == size
        job = intake.prepare("samples", bytearray(data))
    except Problem as problem:
        assert problem.status in (400, 413, 422) and len(problem.to_json()) < 4096
    else:
        assert payload.pack(Request(**payload.unpack(job.payload))) == job.payload


def seeds():
    for array in ARRAYS:
        for fields in ({"received": array}, {"received": array, "pilots": array}):
            text = json.dumps(RADIO | fields, separators=(",", ":"))
            yield from (text.encode(), text.encode("utf-16"), gzip.compress(text.encode()))


if __name__ == "__main__":
    corpus = Path(tempfile.mkdtemp(prefix="anmloc-fuzz-"))
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/", str(corpus)], try_one)
    atheris.Fuzz()
