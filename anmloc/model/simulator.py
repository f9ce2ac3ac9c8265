"""Noisy samples of a scene, and the bounds that they allow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.model import fisher
from anmloc.model.numerics import TURN, Complexes, Reals, energy, invert
from anmloc.model.radio import Radio
from anmloc.model.scene import Scene, take_sines, trace
from anmloc.model.sounding import Sounding


@dataclass(frozen=True)
class Bounds:
    """`paths`: standard deviations, laid out as `Scene.paths()`.

    `pose`: the 4×4 covariance of world x, y, orientation and the bias in metres. It is None where
    the scene has too few paths to fix the pose.
    """

    paths: Reals
    pose: Reals | None


def random_phases(rng: np.random.Generator, *shape: int) -> Complexes:
    """Values uniform on the unit circle: the paper's pilots."""
    phases: Complexes = np.exp(1j * TURN * rng.random(shape))
    return phases


def free_space_gains(
    scene: Scene, wavelength_m: float, rng: np.random.Generator, losses_db: Reals | float = 0.0
) -> Complexes:
    """A gain of random phase for each path. `losses_db` adds to the scatterers' paths."""
    lengths = scene.paths()[:, 0] - (scene.clock_bias_m or 0.0)
    amplitudes = wavelength_m / (2 * TURN * lengths)
    amplitudes[int(scene.line_of_sight) :] *= 10 ** (-losses_db / 20)
    gains: Complexes = amplitudes * random_phases(rng, len(lengths))
    return gains


def flat_frequencies(radio: Radio, paths: Reals) -> Reals:
    """Of rows of (length, angle at the station, angle at the device)."""
    values = np.column_stack([paths[:, 0], np.sin(paths[:, 1:])])
    return np.asarray(values @ radio.to_frequencies[[0, 1, 3]])


def observe(
    sounding: Sounding,
    frequencies: Reals,
    gains: Complexes,
    snr_db: float,
    rng: np.random.Generator,
) -> tuple[Complexes, float]:
    """Noisy samples and their noise variance: the mean |signal|² over the SNR."""
    clean = sounding.synthesize(frequencies, gains)
    noise_variance = energy(clean) / clean.size / 10 ** (snr_db / 10)
    noise = rng.standard_normal((*clean.shape, 2)).view(complex)[..., 0]
    return clean + np.sqrt(noise_variance / 2) * noise, noise_variance


def bounds(
    scene: Scene, radio: Radio, sounding: Sounding, gains: Complexes, noise_variance: float
) -> Bounds:
    """The CRLB of each path and of the pose, with gains and scatterers unknown."""
    paths = scene.paths()
    covariance = radio.to_values(
        fisher.frequency_covariance(sounding, flat_frequencies(radio, paths), gains, noise_variance)
    )
    flat = (5 * np.arange(len(paths))[:, None] + np.array([0, 1, 3])).ravel()
    covariance = covariance[np.ix_(flat, flat)]
    covariance += np.diag((covariance.diagonal() == 0) / 3)
    deviations = np.sqrt(abs(covariance.diagonal())).reshape(-1, 3)
    deviations[:, 1:] = fisher.angle_deviations(paths[:, 1:], deviations[:, 1:])

    clock_known = scene.clock_bias_m is None
    if 3 * scene.line_of_sight + len(scene.scatterers_m) < 4 - clock_known:
        return Bounds(deviations, None)
    _, jacobian = take_sines(paths, trace(scene.state(), scene.line_of_sight)[1])
    jacobian = jacobian.reshape(len(covariance), -1)
    information = jacobian.T @ invert(covariance) @ jacobian
    return Bounds(deviations, fisher.pose_covariance(information, clock_known))
