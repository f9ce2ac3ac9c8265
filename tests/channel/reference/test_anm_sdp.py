import numpy as np
import pytest

from anmloc.channel import anm
from anmloc.channel.estimate import Options
from anmloc.channel.reference import anm_sdp, anm_sdp_program
from anmloc.channel.reference.unrefined import with_gains
from anmloc.errors import SolverError
from channel.reference.equations import APART, channel, misses, observe, orthogonal_pilots, phases


def objectives(seed, overstated):
    """Of the SDP and of `anm`, when both are told `overstated` times the noise variance."""
    rng = np.random.default_rng(seed)
    pilots = orthogonal_pilots(rng, 7, 8)
    sounding, samples, variance = observe(rng, APART, phases(rng, 2), 5, pilots=pilots)
    lifted = anm_sdp.estimate(sounding, samples, Options(overstated * variance))
    assert lifted.converged
    return lifted.objective, anm.minimize(sounding, samples, overstated * variance).objective


@pytest.mark.parametrize("seed", range(3))
def test_anm_before_its_refinement_reaches_the_same_objective(seed):
    # With λ well above the noise, the program's solution is a sum of atoms.
    lifted, sliding = objectives(seed, overstated=4)
    assert lifted == pytest.approx(sliding, rel=5e-5)


def test_at_the_usual_penalty_the_program_is_a_close_relaxation():
    lifted, sliding = objectives(0, overstated=1)
    assert sliding * (1 - 2e-3) < lifted < sliding * (1 + 5e-5)


@pytest.mark.parametrize("count", range(4))
def test_the_eigenvalues_count_the_paths(count):
    rng = np.random.default_rng(count)
    frequencies = np.array([*APART, [0.8, 0.45, 0.4]])
    gains = phases(rng, 3) * [1, 0.5, 0.25] * np.where(np.arange(3) < count, 1, 1e-9)
    sounding, samples, variance = observe(rng, frequencies, gains, 10 if count else -200)
    found = anm_sdp.estimate(sounding, samples, Options(variance))
    assert len(found.frequencies) == count
    assert not count or misses(found.frequencies, frequencies[:count]).max() < 0.01


def test_the_weighting_is_the_inverse_hessian_with_the_gains_held():
    rng = np.random.default_rng(4)
    sounding, samples, variance = observe(rng, APART, phases(rng, 2), 0)
    found = anm_sdp.estimate(sounding, samples, Options(variance, 2))

    def signal(frequencies, gains):
        return channel(np.arange(7), 8, 8, frequencies.reshape(2, 3), gains) @ sounding.pilots

    atoms = np.array([signal(found.frequencies, gains).ravel() for gains in np.eye(2)])
    gains = np.linalg.lstsq(atoms.T, samples.ravel())[0]

    def cost(move):
        return np.linalg.norm(samples - signal(found.frequencies.ravel() + move, gains)) ** 2 / 2

    steps = 1e-5 * np.eye(6)
    differences = [
        [cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b) for a in steps] for b in steps
    ]
    hessian = np.linalg.inv(found.weighting) * variance / 2
    np.testing.assert_allclose(hessian, np.array(differences) / 4e-10, atol=1e-6 * hessian.max())


def test_the_paths_are_not_refined_and_the_covariance_says_by_how_much():
    rng = np.random.default_rng(5)
    close = np.array([[0.3, 0.1, 0.2], [0.38, 0.17, 0.25]])
    sounding, samples, variance = observe(rng, close, np.ones(2), 20)
    found = anm_sdp.estimate(sounding, samples, Options(variance, 2))
    refined = anm.estimate(sounding, samples, Options(variance, 2))
    apart = misses(refined.frequencies, found.frequencies)
    assert apart.max() > np.sqrt(found.covariance.diagonal()).min()
    blur = np.sqrt((found.covariance - found.bound).diagonal()).reshape(2, 3)
    np.testing.assert_allclose(blur, apart, atol=0.1 * apart.max())


def test_two_atoms_in_one_place_split_the_gain():
    sounding, samples, variance = observe(np.random.default_rng(6), APART[:1], [2.0], 60)
    twice = with_gains(sounding, samples, APART[[0, 0]], variance)
    np.testing.assert_allclose(abs(twice.gains), 1, rtol=1e-3)


def passes_as_converged(options):
    sounding, samples, _ = observe(np.random.default_rng(7), APART, np.ones(2), 20)
    try:
        return anm_sdp.estimate(sounding, samples, options).converged
    except SolverError as error:
        assert '"anm"' in str(error)
        return False


def test_a_solve_that_runs_out_of_time_never_passes_as_converged():
    assert passes_as_converged(Options(time_limit_s=600))
    assert not passes_as_converged(Options(time_limit_s=1e-9))


@pytest.mark.parametrize("iterations", [1, 2, 10])
def test_nor_does_one_that_runs_out_of_iterations(monkeypatch, iterations):
    monkeypatch.setattr(anm_sdp_program, "MOST_ITERATIONS", iterations)
    assert not passes_as_converged(Options())
