"""What the OpenAPI document says of each route, beyond what FastAPI can see."""

from __future__ import annotations

from collections import defaultdict
from datetime import datetime
from importlib.resources import files
from typing import Any, Literal

import orjson
from fastapi import Response
from pydantic import BaseModel, Field
from pydantic.json_schema import models_json_schema

from anmloc.request.types import BatchRequest, PathsRequest, Request, StationsRequest
from anmloc.result import Result
from anmloc.simulation import Simulation, SimulationRequest
from anmloc_service.api.errors import MEDIA_TYPE
from anmloc_worker.problem import STATUS_OF_CODE

DESCRIPTION = """\
Position and orientation of a device from one snapshot of mmWave MIMO-OFDM pilots.

A request is in space if its stations are at [x, y, z], with z up, and flat if they are at [x, y].
Units are SI, and angles are radians, counter-clockwise.
A body is JSON whatever its `Content-Type` says, and may be compressed with gzip.
Later releases may add fields, path kinds, warning codes and error codes.
"""

_EXAMPLES = orjson.loads((files(__package__) / "examples.json").read_bytes())
EXAMPLE_REQUEST = orjson.dumps(_EXAMPLES["Request"]["example"]["value"])


class FieldError(BaseModel):
    """One fault in a request."""

    pointer: str = Field(description="A JSON pointer into the body, or the name of a parameter.")
    message: str = Field(description="What was expected, and what came.")


class Problem(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str = Field(description="Always `about:blank`: see `code`.")
    title: str = Field(description="The phrase of the HTTP status.")
    status: int = Field(description="The HTTP status, or the nearest one for a failed job.")
    code: str = Field(description="A stable name. Later releases may add codes.")
    detail: str = Field(description="What went wrong, and what you can do about it.")
    errors: list[FieldError] = Field(default_factory=list, description="The fields at fault.")


class Job(BaseModel):
    """One localization or one batch, from its acceptance until it expires."""

    id: str = Field(description="Names the job. It cannot be guessed.")
    status: Literal["queued", "running", "succeeded", "failed"] = Field(
        description="The last two are final. A job that finds no position still succeeds."
    )
    created_at: datetime = Field(description="When it was accepted, in UTC.")
    started_at: datetime | None = Field(description="When its latest try began, in UTC.")
    finished_at: datetime | None = Field(description="When it ended, in UTC.")
    result: Result | None = Field(description="Null unless it succeeded, and for a batch.")
    results: list[Result] | None = Field(
        default=None, description="Only for a batch: one for each snapshot, once it has succeeded."
    )
    error: Problem | None = Field(description="Null unless it failed.")


class Health(BaseModel):
    """A probe's answer."""

    status: str = Field(description="Always `ok`.")


_BODIES = (Request, PathsRequest, StationsRequest, BatchRequest, SimulationRequest)
_MODELS = (*_BODIES, Simulation, Job, Problem, Health)
_REFERENCE = "#/components/schemas/{model}"
_MEANING_OF_CODE = {
    "not_json": "the body is not JSON, or its gzip is damaged",
    "unauthorized": "the service has API keys, and none of them came",
    "not_found": "the job is unknown, expired, deleted or another key's",
    "upload_stalled": "the body stopped coming",
    "no_result": "the job has not succeeded",
    "too_large": "the body is past its limit",
    "invalid_request": "a field or parameter is at fault, or the job could not end in time",
    "idempotency_key_reused": "the key was used with another body",
    "queue_full": "the queue is full, in jobs or in bytes",
    "unavailable": "Redis is out of reach, full or set up wrong, or no worker is there to answer",
}
_RETRY_AFTER = {"description": "Seconds to wait before a retry.", "schema": {"type": "integer"}}
_LOCATION = {"description": "The path of the job.", "schema": {"type": "string"}}

Operation = dict[str, Any]


def _content(model: type[BaseModel], media_type: str = "application/json") -> dict[str, Any]:
    return {media_type: {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}}


def _answer(description: str, model: type[BaseModel]) -> dict[str, Any]:
    return {"description": description, "content": _content(model)}


def _text(description: str, media_type: str) -> dict[str, Any]:
    return {"description": description, "content": {media_type: {"schema": {"type": "string"}}}}


def _errors(codes: tuple[str, ...]) -> dict[int, Any]:
    meanings = defaultdict(list)
    for code in codes:
        meanings[STATUS_OF_CODE[code]].append(f"`{code}`: {_MEANING_OF_CODE[code]}.")
    return {
        status: {"description": " ".join(lines), "content": _content(Problem, MEDIA_TYPE)}
        | ({"headers": {"Retry-After": _RETRY_AFTER}} if status in (429, 503) else {})
        for status, lines in sorted(meanings.items())
    }


def _operation(summary: str, answers: dict[int, Any], *codes: str) -> Operation:
    return {
        "summary": summary,
        "status_code": min(answers),
        "responses": answers | _errors(codes),
        "response_class": Response,
    }


def _keyed(
    summary: str, answers: dict[int, Any], *codes: str, body: type[BaseModel] | None = None
) -> Operation:
    extra: dict[str, Any] = {"security": [{"apiKey": []}, {}]}
    codes += ("unauthorized", "invalid_request", "unavailable")
    if body is not None:
        codes += ("not_json", "upload_stalled", "too_large", "queue_full")
        content = _content(body)
        content["application/json"]["examples"] = _EXAMPLES[body.__name__]
        extra["requestBody"] = {"required": body is not SimulationRequest, "content": content}
    return _operation(summary, answers, *codes) | {"openapi_extra": extra}


_SUBMITTED = {
    status: _answer(description, Job) | {"headers": {"Location": _LOCATION}}
    for status, description in {
        200: "The job has ended.",
        202: "The job is accepted, and `wait` has passed. Follow `Location`.",
    }.items()
}


def _localization(summary: str, body: type[BaseModel]) -> Operation:
    return _keyed(summary, _SUBMITTED, "idempotency_key_reused", body=body)


LOCALIZE = _localization("Localize from samples", Request)
LOCALIZE_FROM_PATHS = _localization("Localize from paths", PathsRequest)
LOCALIZE_FROM_STATIONS = _localization("Localize from several stations", StationsRequest)
LOCALIZE_BATCH = _localization("Localize many snapshots", BatchRequest)
GET_JOB = _keyed("Get a job", {200: _answer("The job, ended or not.", Job)}, "not_found")
DELETE_JOB = _keyed("Delete a job", {204: {"description": "The job is gone."}}, "not_found")
GET_PLOT = _keyed(
    "Plot a job's result", {200: _text("The picture.", "image/svg+xml")}, "not_found", "no_result"
)
SIMULATE = _keyed(
    "Simulate a capture", {200: _answer("The capture.", Simulation)}, body=SimulationRequest
)
HEALTH = _operation("Liveness", {200: _answer("The process lives.", Health)})
READINESS = _operation("Readiness", {200: _answer("Jobs will run.", Health)}, "unavailable")
METRICS = _operation("Metrics", {200: _text("Prometheus text format.", "text/plain")})


def completed(document: dict[str, Any]) -> dict[str, Any]:
    """FastAPI's document, with the schemas that the routes refer to."""
    if "components" not in document:
        _, schemas = models_json_schema(
            [(model, "validation") for model in _MODELS], ref_template=_REFERENCE
        )
        _name_array_forms(schemas["$defs"])
        key = {
            "type": "http",
            "scheme": "bearer",
            "description": "Needed only if the service sets ANMLOC_API_KEYS.",
        }
        document["components"] = {"schemas": schemas["$defs"], "securitySchemes": {"apiKey": key}}
    return document


def _name_array_forms(schemas: dict[str, Any]) -> None:
    """Client generators take a form that several fields spell out for several clashing types."""
    fields = [field for model in schemas.values() for field in model.get("properties", {}).values()]
    for field in fields:
        if "anyOf" in field:  # an optional array is a choice within a choice
            field["anyOf"] = [form for one in field["anyOf"] for form in one.get("anyOf", [one])]
        for place, form in enumerate(field.get("anyOf", [])):
            if "title" in form:
                schemas[form["title"]] = form
                field["anyOf"][place] = {"$ref": _REFERENCE.format(model=form["title"])}
