"""Settings and the command line: a slip gets one line that names it."""

import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from anmloc_service.cli import main
from anmloc_service.supervisor import exposure_warning
from anmloc_worker.settings import Settings, SetupError


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ANMLOC_RESULT_TTL_S", "1h"),
        ("ANMLOC_RESULT_TTL_S", "0"),
        ("ANMLOC_JOB_TIMEOUT_S", "inf"),
        ("ANMLOC_JOB_TIMEOUT_S", "nan"),
        ("ANMLOC_MAX_QUEUED", "-1"),
        ("ANMLOC_MAX_QUEUED", "1.5"),
        ("ANMLOC_MAX_BODY_BYTES", "128MiB"),
        ("ANMLOC_ROOT_PATH", "anmloc"),
        ("ANMLOC_ROOT_PATH", "https://example.org/anmloc"),
        ("ANMLOC_ROOT_PATH", "//example.org"),
        ("ANMLOC_API_KEYS", " , "),
        ("ANMLOC_API_KEYS", "secreté"),
        ("ANMLOC_REDIS_URL", "localhost:6379"),
        ("ANMLOC_REDIS_URL", "redis://:secret/1@localhost"),
        ("ANMLOC_REDIS_URL", "redis://:12#secret@localhost"),
        ("ANMLOC_REDIS_URL", "redis://localhost?db=secret"),
        ("ANMLOC_REDIS_URL", "redis://localhost?secret=1"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_shown(name, value):
    with pytest.raises(SetupError, match=name) as raised:
        Settings.from_environment({name: value})
    assert "secret" not in str(raised.value)


def test_an_empty_setting_has_its_default():
    empty = {f"ANMLOC_{field.name.upper()}": "" for field in fields(Settings)}
    assert Settings.from_environment(empty) == Settings.from_environment({})
    assert Settings.from_environment(empty).max_body_bytes == 128 * 2**20


def test_the_manual_has_every_setting():
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    for field in fields(Settings):
        assert f"| `ANMLOC_{field.name.upper()}` |" in manual


@pytest.mark.parametrize(
    ("address", "keys", "warned"),
    [("127.0.0.1", "", False), ("::1", "", False), ("0.0.0.0", "", True), ("::", "key", False)],
)
def test_listening_beyond_loopback_without_keys_is_warned_of(address, keys, warned):
    settings = Settings.from_environment({"ANMLOC_API_KEYS": keys})
    assert (exposure_warning(address, settings) is not None) == warned


def test_a_pool_without_a_redis_says_what_to_set(monkeypatch, capsys):
    monkeypatch.delenv("ANMLOC_REDIS_URL", raising=False)
    assert main(["worker"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("anmloc worker: Set ANMLOC_REDIS_URL")


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("from anmloc_service.cli import main; main([])", {"scipy", "fastapi", "rq"}),
        ("import anmloc_service.supervisor", {"numpy", "fastapi"}),
        ("import anmloc_service.api.app", {"scipy", "cvxpy", "matplotlib", "anmloc.pipeline"}),
        ("import anmloc_worker.tasks as tasks; tasks.warm_up()", {"cvxpy", "fastapi"}),
    ],
    ids=["help", "supervisor", "api", "worker"],
)
def test_a_process_loads_only_what_it_needs(code, heavy):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not heavy & set(loaded)
