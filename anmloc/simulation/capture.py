"""One simulated capture, as the request that a radio would send."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from anmloc.model.arrays import Antennas, comb
from anmloc.model.numerics import TURN, Complexes, Reals, wrap
from anmloc.model.radio import Radio
from anmloc.model.scene import BIAS, ORIENTATION, Scene
from anmloc.model.simulator import (
    bounds,
    flat_frequencies,
    free_space_gains,
    observe,
    random_phases,
)
from anmloc.model.sounding import Sounding
from anmloc.request.types import BaseStation, Device, Request
from anmloc.request.wire import to_json, validate
from anmloc.result import Gain, Path, PathBound, Pose, PoseBound
from anmloc.simulation.request import SimulationRequest

# With a hundredth of the noise a variance bound falls a hundredfold. One that falls much less is
# set by the range of its parameter, not by the samples, and does not exist.
_QUIETER = 100
_LEAST_FALL = 80


class Truth(Pose):
    """What a perfect estimator would report, under the names and conventions of a result."""

    clock_bias_s: float | None = Field(
        description="The bias on every delay, in seconds. Null when synchronized."
    )
    line_of_sight: bool = Field(description="Whether there is a direct path.")
    paths: list[Path] = Field(description="The paths with their bounds, in order of arrival.")
    noise_variance: float = Field(description="Per received sample, in squared sample units.")


class Simulation(BaseModel):
    """A simulated capture, what is in it, and the accuracy that it allows."""

    model_config = ConfigDict(frozen=True)

    request: Request = Field(
        description="Can be localized as it is. It holds neither the number of paths nor the noise "
        "variance."
    )
    truth: Truth = Field(description="The pose and the paths that were simulated.")
    crlb: PoseBound | None = Field(
        description="Cramér-Rao bounds at the truth: the best accuracy that this set-up allows. "
        "Null if its paths cannot fix a position."
    )

    def to_json(self) -> dict[str, Any]:
        """Plain JSON values, with the request's arrays in base64."""
        rest = self.model_dump(mode="json", exclude={"request"})
        return {"request": to_json(self.request), **rest}


def simulate(setup: SimulationRequest | Mapping[str, Any] | None = None) -> Simulation:
    """A noisy capture of a scene, by default the paper's. The same set-up gives the same samples.

    Gains follow free space over each path's whole length, with random phases.
    """
    setup = validate(SimulationRequest, {} if setup is None else setup)
    # A stream each, so that changing the scene changes neither the pilots nor the noise.
    for_pilots, for_gains, for_noise = np.random.default_rng(setup.seed).spawn(3)
    scene, radio, sounding = setup.scene, _radio(setup), _sounding(setup, for_pilots)
    losses_db = np.array([scatterer.loss_db for scatterer in setup.scatterers])
    gains = free_space_gains(scene, setup.wavelength_m, for_gains, losses_db)
    frequencies = flat_frequencies(radio, scene.paths())
    received, noise_variance = observe(sounding, frequencies, gains, setup.snr_db, for_noise)
    deviations, covariance = _existing_bounds(scene, radio, sounding, gains, noise_variance)
    truth = Truth(
        position_m=scene.position_m,
        orientation_rad=wrap(scene.orientation_rad),
        clock_bias_s=setup.clock_bias_s,
        line_of_sight=scene.line_of_sight,
        paths=_true_paths(setup, sounding, frequencies, gains, noise_variance, deviations),
        noise_variance=noise_variance,
    )
    crlb = _pose_bound(covariance, setup.speed_of_light_m_s)
    return Simulation(request=_request(setup, sounding, received), truth=truth, crlb=crlb)


def _radio(setup: SimulationRequest) -> Radio:
    return Radio(
        setup.window_s * setup.speed_of_light_m_s,
        _line(setup, setup.base_station.array),
        _line(setup, setup.device.array),
        setup.link,
        setup.steering,
    )


def _line(setup: SimulationRequest, array: Any) -> Antennas:
    return Antennas.line(array.antennas, array.spacing_in_wavelengths(setup.wavelength_m))


def _sounding(setup: SimulationRequest, rng: np.random.Generator) -> Sounding:
    steps, (rx, tx), symbols = comb(setup.indices)[0], setup.rx_tx_elements, setup.symbol_count
    pilots: Complexes | None = None
    if setup.sounding == "random-pilots":
        pilots = random_phases(rng, len(steps), tx, symbols)
    elif setup.sounding == "beam-sweep":
        pilots = np.exp(-1j * TURN * np.outer(np.arange(tx), np.arange(symbols) / symbols))[None]
    combiners = random_phases(rng, rx, setup.chains, symbols) if setup.chains else None
    return Sounding(
        steps, Antennas.line(rx).aperture(), Antennas.line(tx).aperture(), pilots, combiners
    )


def _request(setup: SimulationRequest, sounding: Sounding, received: Complexes) -> Request:
    arrays = {"received": received, "pilots": sounding.pilots, "combiners": sounding.combiners}
    if setup.sounding == "beam-sweep" and sounding.pilots is not None:
        arrays["pilots"] = sounding.pilots[0]
    fields = {
        "carrier_hz": setup.carrier_hz,
        "subcarrier_spacing_hz": setup.spacing_hz,
        "subcarrier_indices": setup.subcarrier_indices,
        "base_station": BaseStation(**dict(setup.base_station)),
        "device": Device(array=setup.device.array),
        "link": setup.link,
        "steering": setup.steering,
        "clock": "synchronized" if setup.clock_bias_s is None else "unknown",
        "speed_of_light_m_s": setup.speed_of_light_m_s,
    }
    samples = {
        name: array.astype(np.complex64) for name, array in arrays.items() if array is not None
    }
    return validate(Request, fields | samples)


def _existing_bounds(
    scene: Scene, radio: Radio, sounding: Sounding, gains: Complexes, noise_variance: float
) -> tuple[Reals, Reals]:
    """The paths' deviations and the pose's covariance, with NaN where no bound exists."""
    actual, quiet = (
        bounds(scene, radio, sounding, gains, noise_variance / factor) for factor in (1, _QUIETER)
    )
    deviations = np.where(actual.paths**2 > _LEAST_FALL * quiet.paths**2, actual.paths, np.nan)
    covariance = np.full((4, 4), np.nan)
    if actual.pose is not None and quiet.pose is not None:
        variances = actual.pose.diagonal()
        exists = (variances > 0) & (variances > _LEAST_FALL * quiet.pose.diagonal())
        covariance = np.where(np.outer(exists, exists), actual.pose, np.nan)
    return deviations, covariance


def _pose_bound(covariance: Reals, speed_m_s: float) -> PoseBound | None:
    (xx, xy), (_, yy) = covariance[:2, :2]
    if np.isnan(xy):
        return None
    deviations = np.sqrt(covariance.diagonal())
    return PoseBound(
        position_m=np.sqrt(xx + yy),
        orientation_rad=_or_null(deviations[ORIENTATION]),
        clock_bias_s=_or_null(deviations[BIAS] / speed_m_s),
        position_covariance_m2=((xx, xy), (xy, yy)),
    )


def _true_paths(
    setup: SimulationRequest,
    sounding: Sounding,
    frequencies: Reals,
    gains: Complexes,
    noise_variance: float,
    deviations: Reals,
) -> list[Path]:
    scene = setup.scene
    angles, (tx, rx) = scene.paths(), (1, 2) if setup.link == "downlink" else (2, 1)
    energies = sounding.path_energies(frequencies, gains[None])
    snrs_db = 10 * np.log10(np.maximum(energies / noise_variance, np.finfo(float).tiny))
    # The model takes a gain's phase at the centre of each axis, and a result at index 0.
    delays, lowest_step = frequencies[:, 0] % 1, setup.indices.min() / comb(setup.indices)[1]
    gains = gains * np.exp(1j * TURN * (frequencies @ sounding.centre + delays * lowest_step))
    scatterers = (None,) * scene.line_of_sight + scene.scatterers_m
    paths = (
        Path(
            kind="los" if scatterer is None else "single_bounce",
            toa_s=delays[k] * setup.window_s,
            aod_rad=angles[k, tx],
            aoa_rad=angles[k, rx],
            gain=Gain(real=gains[k].real, imag=gains[k].imag),
            snr_db=snrs_db[k],
            scatterer_m=scatterer,
            crlb=PathBound(
                toa_s=_or_null(deviations[k, 0] / setup.speed_of_light_m_s),
                aod_rad=_or_null(deviations[k, tx]),
                aoa_rad=_or_null(deviations[k, rx]),
            ),
        )
        for k, scatterer in enumerate(scatterers)
    )
    return sorted(paths, key=lambda path: path.toa_s)


def _or_null(value: float) -> float | None:
    return value if np.isfinite(value) else None
