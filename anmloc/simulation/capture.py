"""One simulated snapshot, as the request that a radio would send."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from anmloc.model.numerics import Complexes, energy
from anmloc.request.types import BaseStation, Request, StationsRequest
from anmloc.request.wire import to_json, validate
from anmloc.result import PoseBound
from anmloc.simulation.bounds import bounds
from anmloc.simulation.link import Link, sound
from anmloc.simulation.named import named_scene
from anmloc.simulation.propagation import arrivals_by_station
from anmloc.simulation.request import SimulationRequest
from anmloc.simulation.truth import Truth, pose_bound, truth


class Simulation(BaseModel):
    """A simulated capture, what is in it, and the accuracy that it allows."""

    model_config = ConfigDict(frozen=True)

    request: Request | StationsRequest = Field(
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


def simulate(setup: SimulationRequest | Mapping[str, Any] | str | None = None) -> Simulation:
    """A noisy capture of a scene, by default the paper's. The same set-up gives the same samples.

    A scene may be named: "paper", "mast", "three-stations" or "street-corner". Gains follow free
    space over each path's whole length, with random phases.
    """
    if isinstance(setup, str):
        setup = named_scene(setup)
    setup = validate(SimulationRequest, {} if setup is None else setup)
    rng, links, for_noise = np.random.default_rng(setup.seed), [], []
    for station, arrivals in zip(setup.resolved_stations, arrivals_by_station(setup), strict=True):
        # Streams of their own, so that changing the scene changes neither pilots nor noise.
        for_pilots, for_gains, noise = rng.spawn(3)
        links.append(sound(setup, station, arrivals, for_pilots, for_gains))
        for_noise.append(noise)

    reference = next(link.clean for link in links if link.arrivals)
    noise_variance = energy(reference) / reference.size / 10 ** (setup.snr_db / 10)
    captures = [
        _capture(setup, link, _noisy(link.clean, noise_variance, noise))
        for link, noise in zip(links, for_noise, strict=True)
    ]
    best = bounds(setup, links, noise_variance)
    return Simulation(
        request=_request(setup, captures, _device(setup, rng)),
        truth=truth(setup, links, noise_variance, best),
        crlb=pose_bound(setup, best),
    )


def _noisy(clean: Complexes, noise_variance: float, rng: np.random.Generator) -> Complexes:
    noise = rng.standard_normal((*clean.shape, 2)).view(complex)[..., 0]
    noisy: Complexes = clean + np.sqrt(noise_variance / 2) * noise
    return noisy


def _capture(setup: SimulationRequest, link: Link, received: Complexes) -> dict[str, Any]:
    pilots = link.sounding.pilots
    if setup.sounding == "beam-sweep" and pilots is not None:
        pilots = pilots[0]
    arrays = {"received": received, "pilots": pilots, "combiners": link.sounding.combiners}
    station = BaseStation(
        **{name: getattr(link.station, name) for name in BaseStation.model_fields}
    )
    return {"base_station": station} | {
        name: array.astype(np.complex64) for name, array in arrays.items() if array is not None
    }


def _device(setup: SimulationRequest, rng: np.random.Generator) -> dict[str, Any]:
    """What the request gives of the device."""
    device = setup.device
    given: dict[str, Any] = {"array": device.array}
    given |= {name: getattr(device, name) for name in device.known if name != "height_m"}
    if "height_m" in device.known:
        given["height_m"] = device.position_m[2] + rng.normal(0, device.height_std_m or 0)
        given["height_std_m"] = device.height_std_m
    return given


def _request(
    setup: SimulationRequest, captures: Sequence[dict[str, Any]], device: dict[str, Any]
) -> Request | StationsRequest:
    fields = {
        "carrier_hz": setup.carrier_hz,
        "subcarrier_spacing_hz": setup.spacing_hz,
        "subcarrier_indices": setup.subcarrier_indices,
        "device": device,
        "link": setup.link,
        "steering": setup.steering,
        "clock": setup.clock,
        "map": setup.map if setup.send_map else None,
        "speed_of_light_m_s": setup.speed_of_light_m_s,
    }
    if setup.stations:
        return validate(StationsRequest, fields | {"captures": captures})
    return validate(Request, fields | captures[0])
