import shlex

import pytest

import anmloc
from anmloc_service.cli import main
from request.bodies import paths_fields


@pytest.fixture
def locate(capsys):
    def run(command, status=0):
        assert main(["locate", *shlex.split(command)]) == status
        out, err = capsys.readouterr()
        if status == 0 and "--csv -" in command:
            assert "assumed" in err
        else:
            assert (out if status else err) == ""
        assert status == 0 or err.count("\n") == 1
        return err if status else out

    return run


@pytest.fixture
def request_of(locate, monkeypatch):
    """The request that a command line stands for."""

    def run(command):
        seen, real = [], anmloc.localize
        with monkeypatch.context() as patch:
            patch.setattr(anmloc, "localize", lambda r: seen.append(r) or real(paths_fields()))
            locate(f"{command} --json")
        return seen[0]

    return run
