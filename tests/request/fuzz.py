"""Coverage-guided fuzzing of the body reader, the array codec and validation. Not a pytest test.

pip install atheris
python tests/request/fuzz.py -max_total_time=300
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["anmloc"]):
    import anmloc
    from anmloc.request import number_lists, wire

RADIO = {
    "carrier_hz": 6e10,
    "subcarrier_spacing_hz": 1e5,
    "base_station": {"position_m": [0, 1], "array": {"elements": 2}},
    "device": {"array": {"elements": 1, "spacing_m": 0.002}},
}
PATH = {"toa_s": 1e-8, "aod_rad": 1, "aoa_rad": 2}
SEEDS = [
    RADIO | {"received": [[[[1, 2], [3, 4]]], [[[5, 6], [7, 8.5]]]], "subcarrier_indices": [4, -2]},
    RADIO | {"received": {"base64": "AQACAAMABAA=", "dtype": "int16", "shape": [1, 1, 2]}},
    RADIO
    | {
        "received": {"real": [1, None], "imag": [3, 4], "shape": [1, 2], "order": "F"},
        "pilots": {
            "real": [[1, 0], [2, 0]],
            "imag": [[0, 0], [1, 0]],
            "axes": ["antenna", "symbol"],
        },
        "combiners": {"base64": "AQACAAMABAA=", "dtype": "int16", "shape": 2},
        "method": "anm",
    },
    {"paths": [PATH | {"power_db": -70, "std": PATH}], "los_path_loss": {"power_at_1m_db": -60}},
]


def outcome(content):
    try:
        return wire.as_request(wire.parse_json(content))
    except anmloc.InvalidRequest as error:
        assert str(error).isascii()
        assert len(json.dumps([vars(fault) for fault in error.errors])) < 3000
        return None


def check(content):
    request = outcome(content)
    if request is not None:
        assert outcome(json.dumps(wire.to_json(request), allow_nan=False).encode()) == request
    # The route for large bodies must agree with the plain one.
    rest, lifted = number_lists.lift(content)
    try:
        fields = number_lists.restore(wire.parse_json(rest), lifted)
        assert wire.as_request(fields) == request
    except anmloc.InvalidRequest:
        assert request is None


if __name__ == "__main__":
    warnings.simplefilter("error")
    number_lists._PIECE_BYTES = 7
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_text(json.dumps(seed))
        atheris.Setup([*sys.argv, corpus], check)
        atheris.Fuzz()
