"""The OpenAPI document: current, complete, and true to the running service."""

import json
import re
from pathlib import Path

import pytest

from anmloc_service.api.app import openapi_document
from anmloc_worker.problem import STATUS_OF_CODE
from service.harness import JOBS, schemathesis

ROOT = Path(__file__).parents[2]
DOCUMENT = json.loads((ROOT / "openapi/openapi.json").read_text())
UNIT_OF_SUFFIX = {
    "m_s": "metres a second|metres per second",
    "m2": "square metres",
    "m": "metres",
    "s": "seconds",
    "hz": "Hz",
    "rad": "radians",
    "db": "dB",
    "wavelengths": "wavelengths",
}


def fields(node):
    if isinstance(node, dict):
        yield from node.get("properties", {}).items()
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from fields(child)


def description_of(field):
    """Pydantic leaves out a field's description where its type has the same."""
    kind = DOCUMENT["components"]["schemas"].get(field.get("$ref", "").rpartition("/")[2], {})
    return (kind | field).get("description", "")


def test_the_committed_document_is_current(api):
    assert openapi_document() == DOCUMENT, "run `make openapi`"
    assert api.get("/openapi.json").json() == DOCUMENT


def test_every_field_has_a_description_and_its_unit():
    described = [(name, description_of(field)) for name, field in fields(DOCUMENT)]
    assert len(described) > 100
    for name, description in described:
        units = (unit for suffix, unit in UNIT_OF_SUFFIX.items() if name.endswith(f"_{suffix}"))
        assert re.search(next(units, r"\w"), description), (name, description)


def test_no_named_object_is_spelt_out_twice():
    """A client generator drops every route that needs such a type."""
    titles = re.findall(r'"title": "(\w+)", "type": "object"', json.dumps(DOCUMENT, sort_keys=True))
    assert "Base64Array" in titles
    assert len(titles) == len(set(titles))


EXAMPLES = {
    f"{path.rpartition('/')[2]} {name}": (path, example)
    for path, operations in DOCUMENT["paths"].items()
    if "post" in operations and path.startswith(JOBS)
    for content in operations["post"]["requestBody"]["content"].values()
    for name, example in content["examples"].items()
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_the_fix_that_its_summary_promises(api, name):
    path, example = EXAMPLES[name]
    places = [json.loads(f"[{xy}]") for xy in re.findall(r"\(([\d., ]+)\)", example["summary"])]

    job = api.post(path, json=example["value"], params={"wait": 60}).json()

    results = job.get("results") or [job["result"]]
    assert results[0]["position_m"] == pytest.approx(places[0], abs=0.15)
    assert results[-1]["position_m"] == pytest.approx(places[-1], abs=0.15)
    if facing := re.search(r"faces (\S+) rad", example["summary"]):
        assert results[0]["fix"] == "consistent"
        assert results[0]["orientation_rad"] == pytest.approx(float(facing[1]), abs=0.02)
    assert "<svg" in api.get(f"{JOBS}/{job['id']}/plot.svg").text


def test_the_manual_has_every_route_request_field_and_error_code():
    manual = (ROOT / "docs/api.md").read_text()
    schemas = DOCUMENT["components"]["schemas"]
    for path in DOCUMENT["paths"]:
        assert f" {path}`" in manual
    named = set(re.findall(r"`(\w+)[`.:\[]", manual))  # also as in `map.walls` or `paths[].kind`
    requests = ("Request", "PathsRequest", "StationsRequest", "BatchRequest")
    for model in (*requests, "Job", "Result", "Path"):
        assert schemas[model]["properties"].keys() - named == set()
    for code, status in STATUS_OF_CODE.items():
        assert f"| `{code}` | {status} |" in manual


def test_schemathesis_finds_no_fault(service_url, tmp_path):
    """`make soak ARGS=schema` adds every boundary value, which takes a minute or more."""
    assert schemathesis(service_url, "examples,fuzzing", tmp_path) > 200
