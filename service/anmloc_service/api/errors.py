"""Turns every kind of failure into a problem document."""

from __future__ import annotations

import re

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from anmloc_worker.problem import Problem

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "2"},
}


def handle_errors(app: FastAPI) -> None:
    for kind in (Problem, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    problem = _as_problem(request, error)
    headers = _HEADERS.get(problem.status, {})
    if problem.status == 405:
        headers = {"Allow": _allowed_methods(request)}
    return Response(problem.to_json(), problem.status, headers, MEDIA_TYPE)


def _as_problem(request: Request, error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, RequestValidationError):  # of a parameter: FastAPI never sees a body
        faults = [
            (str(fault["loc"][-1]), f"{fault['msg']}, got {str(fault['input'])[:40]!r}")
            for fault in error.errors()
        ]
        detail = "; ".join(f"{name}: {message}" for name, message in faults)
        return Problem("invalid_request", detail, faults)
    if isinstance(error, HTTPException) and error.status_code == 405:
        return Problem("method_not_allowed", f"This route takes no {request.method}. See /docs.")
    if isinstance(error, HTTPException):
        return Problem("not_found", "There is no such route. /docs lists them.")
    return Problem.internal()


def _allowed_methods(request: Request) -> str:
    """Starlette names only the methods of the first route with this path."""
    paths = request.app.openapi()["paths"]
    asked = request.scope["path"].removeprefix(request.scope["root_path"])
    for path, operations in paths.items():  # a fixed path comes before one with a parameter
        if re.fullmatch(path.replace("{id}", "[^/]+"), asked):
            return ", ".join(sorted(map(str.upper, operations)))
    return "GET"
