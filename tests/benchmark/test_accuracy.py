"""The benchmark's bookkeeping. No test here judges a time."""

import csv
from typing import get_args

import numpy as np
import pytest
from matplotlib.image import imread

import anmloc
from anmloc_service.benchmark import accuracy, cases, trial
from anmloc_service.cli import benchmark as command
from anmloc_service.cli import main


def benchmark(*arguments):
    return main(["benchmark", *map(str, arguments)])


def test_accuracy_writes_a_picture_and_the_same_table_on_any_number_of_cores(tmp_path, capsys):
    for jobs in (1, 2):
        options = "--methods anm dcs-somp --snr-db 20 -35 --trials 6"
        assert (
            benchmark("accuracy", *options.split(), "--jobs", jobs, "-o", tmp_path / str(jobs)) == 0
        )
    table = (tmp_path / "1/accuracy.csv").read_text()
    assert table == (tmp_path / "2/accuracy.csv").read_text()
    assert "24/24" in capsys.readouterr().err
    assert imread(tmp_path / "1/accuracy.png").std() > 0

    rows = {(row["method"], row["snr_db"]): row for row in csv.DictReader(table.splitlines())}
    assert list(rows) == [("anm", "-35"), ("anm", "20"), ("dcs-somp", "-35"), ("dcs-somp", "20")]
    for (_, snr_db), row in rows.items():
        assert row["trials"] == "6"
        failed = int(row["no_fix"])
        assert failed == 0 if snr_db == "20" else failed > 3
        assert float(row["rmse_position_m"]) > 20.6 * np.sqrt(failed / 6)  # the device's distance
    fast, grid = rows["anm", "20"], rows["dcs-somp", "20"]
    for name in trial.QUANTITIES:
        assert fast[f"crlb_{name}"] == grid[f"crlb_{name}"]  # the same captures
        assert 0.4 < float(fast[f"rmse_{name}"]) / float(fast[f"crlb_{name}"]) < 2
        assert float(grid[f"rmse_{name}"]) > 10 ** (7 / 20) * float(fast[f"rmse_{name}"])


def test_seeds_snrs_and_trials_each_have_their_own_pilots():
    plans = [(0, 0, 0), (0, 0, 1), (0, 1, 0), (5, 0, 0), (-5, 0, 0)]
    first_pilots = {trial.capture(trial.Trial("anm", *p)).request.pilots[0, 0, 0] for p in plans}
    assert len(first_pilots) == len(plans)


def test_a_missing_path_costs_a_blind_guess_and_a_mirrored_angle_nothing():
    simulation = trial.capture(trial.Trial("anm", 10, 0, 0))
    direct, bounce, _ = simulation.truth.paths
    reported = {
        "position_m": (20.3, 5.4),
        "orientation_rad": 0.25 - 2 * np.pi,
        "paths": [bounce.model_copy(update={"aoa_rad": np.pi - bounce.aoa_rad}), direct],
    }
    result = anmloc.localize(simulation.request).model_copy(update=reported)
    one_of_three = np.array([150e-9, np.pi, np.pi]) / np.sqrt(12) / np.sqrt(3)
    np.testing.assert_allclose(trial.score(simulation, result).errors, [*one_of_three, 0.05, 0.5])


def test_errors_of_twice_the_bound_pool_to_6_db():
    rng = np.random.default_rng(0)

    def point(snr_db, excess):
        bounds = np.full(5, 10 ** (-snr_db / 20))
        errors = excess * bounds * rng.standard_normal((1000, 5))
        outcomes = tuple(trial.Outcome(each, bounds, True, True) for each in errors)
        return accuracy.Point("anm", snr_db, outcomes)

    pooled = accuracy.pooled_gaps([point(-5, 100), point(0, 2), point(30, 2)])["anm"]
    assert pooled.trials == 2000
    np.testing.assert_allclose(pooled.gaps_db, 6.02, atol=0.4)
    np.testing.assert_allclose(pooled.standard_errors_db, 4.343 * np.sqrt(2 / 2000), rtol=0.15)


def test_the_command_offers_every_method_and_case():
    assert (*cases.CASES, *cases.SERIES) == command._CASES
    assert get_args(anmloc.Request.model_fields["method"].annotation) == command._METHODS


@pytest.mark.parametrize(
    "arguments", ["--trials 0", "--snr-db nan", "--snr-db 99", "--seed -1", "--methods music"]
)
def test_a_bad_value_is_named(capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        benchmark(*arguments.split())
    assert f"argument {arguments.split()[0]}: " in capsys.readouterr().err


def test_a_misplaced_option_or_a_bad_folder_is_refused_before_any_trial(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert benchmark("speed", "--snr-db", 3) == benchmark("-o", tmp_path / "file") == 1
    assert capsys.readouterr().err.splitlines() == [
        "anmloc benchmark: --snr-db is not an option of speed",
        f"anmloc benchmark: {tmp_path / 'file'}: File exists",
    ]
