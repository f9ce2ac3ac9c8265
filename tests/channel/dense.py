"""Observations, and the dual polynomial, from atoms written out with no code of the library's."""

import numpy as np
from scipy import optimize

from model.soundings import atoms, gaussian


def signal(sounding, frequencies, gains):
    summed = np.einsum("lk,kls->s", gains, atoms(sounding, frequencies))
    return summed.reshape(sounding.sample_shape)


def gains_for(rng, sounding, frequencies, energies):
    """(looks, K) with random phases, which give each path its energy over all samples."""
    squared_norms = (abs(atoms(sounding, frequencies)) ** 2).sum(axis=(1, 2))
    phases = np.exp(2j * np.pi * rng.random((sounding.looks, len(frequencies))))
    return phases * np.sqrt(energies / squared_norms)


def noise(rng, sounding):
    """Of variance 1."""
    return gaussian(rng, *sounding.sample_shape)


def polynomial(sounding, residual, angles, delays):
    """(angles, delays): the norm over the looks of ⟨atom, residual⟩ / ‖atom‖."""
    undelayed = atoms(sounding, np.column_stack([np.zeros(len(angles)), angles]))
    norms = np.linalg.norm(undelayed, axis=2, keepdims=True) + 1e-30
    products = (undelayed.conj() * residual.ravel()).reshape(*norms.shape[:2], len(residual), -1)
    phases = np.exp(2j * np.pi * np.outer(sounding.indices, delays))
    return np.linalg.norm(products.sum(axis=3) @ phases / norms, axis=1)


def highest_peak(sounding, residual, points=3, climbs=5):
    """On a grid of `points` to a cell, and then uphill from its highest points a cell apart."""
    cells = np.array(sounding.grid_shape)
    delays, *others = (np.arange(count) / count for count in points * cells)
    angles = np.array(np.meshgrid(0, *others)).reshape(len(cells), -1).T[:, 1:]
    runs = np.array_split(angles, 1 + len(angles) // 256)
    heights = np.vstack([polynomial(sounding, residual, run, delays) for run in runs])
    tops = [heights.max()]

    def depth_and_slopes(frequencies):
        around = frequencies + np.vstack([np.zeros(len(cells)), 1e-7 * np.eye(len(cells))])
        depths = -polynomial(sounding, residual, around[:, 1:], around[:, 0]).diagonal()
        return depths[0], (depths[1:] - depths[0]) / 1e-7

    def is_near(grid, centre, cells):
        return abs((grid - centre + 0.5) % 1 - 0.5) * cells < 0.5

    for _ in range(climbs):
        angle, delay = np.unravel_index(heights.argmax(), heights.shape)
        start = np.r_[delays[delay], angles[angle]]
        cell = start[:, None] + np.outer(1 / cells, [-0.5, 0.5])
        tops.append(
            -optimize.minimize(depth_and_slopes, start, jac=True, bounds=cell, tol=1e-4).fun
        )
        near = (
            is_near(angles, start[1:], cells[1:]).all(axis=1),
            is_near(delays, start[0], cells[0]),
        )
        heights[np.ix_(*near)] = 0
    return max(tops)
