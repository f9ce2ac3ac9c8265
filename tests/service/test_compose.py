"""The container files, without a container engine."""

import json
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import fields
from importlib.resources import files
from pathlib import Path

from packaging.requirements import Requirement

from anmloc_service.launch import isolated_environment
from anmloc_worker.embedded import server_binary
from anmloc_worker.settings import Settings
from service.harness import JOBS, REQUEST, Api, Command, free_port, problem, until

ROOT = Path(__file__).parents[2]


def compose_services(**variables):
    # The package's wrapper script always exits 0; its binary does not.
    command = [files("compose") / "docker-compose", "config", "--format=json"]
    output = subprocess.check_output(command, cwd=ROOT, env=isolated_environment(variables))
    return json.loads(output)["services"]


def test_only_the_api_is_published_and_only_on_loopback():
    services = compose_services()
    published = {name: service.get("ports", []) for name, service in services.items()}
    assert [(name, port["host_ip"]) for name in published for port in published[name]] == [
        ("api", "127.0.0.1")
    ]
    assert [volume["target"] for volume in services["redis"]["volumes"]] == ["/data"]


def test_every_setting_but_the_embedded_servers_reaches_a_container():
    passed = {name for one in compose_services().values() for name in one.get("environment", {})}
    settings = {f"ANMLOC_{field.name.upper()}" for field in fields(Settings)}
    assert settings - passed == {"ANMLOC_DATA_DIR"}


def test_the_compose_files_commands_and_environment_give_a_fix(site):
    services, redis_port, api_port = (
        compose_services(ANMLOC_API_KEYS="key"),
        free_port(),
        free_port(),
    )
    # All that changes is what a container's own network would provide.
    local = {
        "0.0.0.0": "127.0.0.1",
        "8000": str(api_port),
        "redis://redis:6379/0": f"redis://127.0.0.1:{redis_port}/0",
        "valkey-server": server_binary(),
        "anmloc": str(Path(sys.executable).with_name("anmloc")),
    }

    def up(name, *extra, **options):
        settings = services[name].get("environment", {})
        return site.family.start(
            [*(local.get(word, word) for word in services[name]["command"]), *extra],
            env=isolated_environment(
                {key: local.get(text, text) for key, text in settings.items()}
            ),
            cwd=site.folder,
            **options,
        )

    dockerfile = (ROOT / "Dockerfile").read_text()
    _, *check = json.loads(re.search(r"HEALTHCHECK.*\n +CMD (.*)", dockerfile)[1])
    health_check = [sys.executable, *(word.replace("8000", str(api_port)) for word in check)]
    assert subprocess.run(health_check, capture_output=True).returncode == 1

    workers = [up("worker"), up("worker")]  # before Redis, as a restart may have it
    keyless = site.client(Command(up("api", stdout=subprocess.PIPE), Path(os.devnull)))
    up("redis", "--bind", "127.0.0.1", "--port", str(redis_port), stdout=subprocess.DEVNULL)

    with Api(keyless.base_url, "key") as api:
        until(lambda: api.metric("anmloc_workers") == 2)
        api.assert_fix(api.submit())
    problem(keyless.post(JOBS, json=REQUEST), 401)
    assert subprocess.run(health_check).returncode == 0
    for worker in workers:
        worker.terminate()
    assert [worker.wait(60) for worker in workers] == [0, 0]


def test_the_image_installs_the_projects_dependencies_in_the_versions_tested():
    locked, tested = (
        set(re.findall(r"^([\w-]+)==(\S+)", (ROOT / name).read_text(), re.MULTILINE))
        for name in ("requirements.lock", "requirements-dev.lock")
    )
    assert locked <= tested, "run `make lock`"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        versions = [version for name, version in locked if name == needed.name]
        assert versions and all(map(needed.specifier.contains, versions)), "run `make lock`"
