"""A result's JSON has the keys that it was given, so that flat results keep their shape."""

import json
from pathlib import Path

import anmloc

FLAT = json.loads((Path(__file__).parent / "result_v1.json").read_text())


def test_a_stored_flat_result_comes_back_with_the_same_keys():
    result = anmloc.Result.model_validate(FLAT)
    assert json.loads(result.model_dump_json()) == result.model_dump(mode="json") == FLAT
    assert (result.tilt_rad, result.stations, result.paths[0].bounces_m) == (None, None, None)


def test_a_key_of_space_is_kept_even_when_null():
    spatial = FLAT | {"position_m": [1, 2, 3], "tilt_rad": None}
    spatial["paths"] = [FLAT["paths"][0] | {"aoa_rad": None, "aoa_elevation_rad": None}]
    assert json.loads(anmloc.Result(**spatial).model_dump_json()) == spatial


def test_the_schema_of_a_written_result_describes_its_fields():
    schema = anmloc.Result.model_json_schema(mode="serialization")
    assert "radians" in schema["$defs"]["Path"]["properties"]["aod_elevation_rad"]["description"]
    assert "tilt_rad" not in schema["required"]
