"""What version 0.1 offered keeps working: its names, arguments, fields and flags."""

import inspect
import json
import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

import anmloc
from anmloc_service.cli import main

# Written by the released code. It is only ever added to.
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))


def models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in models_in(part)]


def model_at(path):
    """The type that a path such as Result.paths.crlb leads to. Of a union, the first."""
    name, *fields = path.split(".")
    model = getattr(anmloc, name)
    for field in fields:
        model = models_in(model.model_fields[field].annotation)[0]
    return model


@pytest.mark.parametrize(("path", "released"), RELEASED["types"].items())
def test_a_type_keeps_its_fields_defaults_and_members_and_requires_no_more(path, released):
    model = model_at(path)
    fields = model.model_fields
    assert set(released["required"]) | set(released["defaults"]) <= set(fields)
    assert {name for name in fields if fields[name].is_required()} <= set(released["required"])
    plain = {name: value for name, value in released["defaults"].items() if value != "…"}
    assert json.loads(json.dumps({name: fields[name].default for name in plain})) == plain
    assert [name for name in released["members"] if not hasattr(model, name)] == []


@pytest.mark.parametrize(("path", "released"), RELEASED["calls"].items())
def test_a_call_keeps_its_arguments_and_requires_no_more(path, released):
    call = anmloc
    for name in path.split("."):
        call = getattr(call, name)
    signature = inspect.signature(call)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    by_name = {p.name: [p.kind.name, str(p)] for p in parameters}
    assert {name: by_name.get(name) for name in released} == released
    by_place = [name for name, (kind, _) in released.items() if kind != "KEYWORD_ONLY"]
    assert list(by_name)[: len(by_place)] == by_place
    assert [p.name for p in parameters if p.name not in released and p.default is p.empty] == []


@pytest.mark.parametrize(("name", "bases"), RELEASED["errors"].items())
def test_an_error_is_caught_as_before(name, bases):
    assert set(bases) <= {base.__name__ for base in getattr(anmloc, name).__mro__}


@pytest.mark.parametrize(("command", "flags"), RELEASED["commands"].items())
def test_a_command_keeps_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out))
