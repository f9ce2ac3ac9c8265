"""What a simulation takes. The defaults are the paper's scene and radio."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from anmloc.model.arrays import comb
from anmloc.model.numerics import Integers
from anmloc.request import doors, limits
from anmloc.request import quantities as q
from anmloc.request.base import Input
from anmloc.request.scalars import Between, IntegerBetween, any_case, as_vector
from anmloc.request.types import Array, Map
from anmloc.simulation import checks
from anmloc.simulation.flat import Scene
from anmloc.simulation.parts import (
    ListedStation,
    LossDb,
    Scatterer,
    Scatterers,
    SimulatedDevice,
    SimulatedStation,
)

MAX_REFLECTIONS = 3

_PAPER_SCATTERERS = Scatterer(position_m=(7.45, 8.54)), Scatterer(position_m=(19.89, -6.05))
_PAPER_BANDWIDTH_HZ = 100e6
_PAPER_SUBCARRIERS = 15
_PAPER_SYMBOLS = 16

_Sounding = Literal["random-pilots", "beam-sweep", "channel-estimate"]
_Stations = Annotated[
    tuple[ListedStation, ...],
    Field(min_length=1, max_length=limits.MAX_CAPTURES),
    BeforeValidator(lambda stations: as_vector(stations, limits.MAX_CAPTURES)),
]


class SimulationRequest(Input):
    """A scene, and the radio that observes it. An empty object gives the paper's."""

    _MAY_BE_EMPTY: ClassVar = ("scatterers",)

    format_version: q.FormatVersion = Field(
        default=1, description="Version of this format, for scenes kept in files."
    )
    base_station: SimulatedStation = Field(
        default_factory=SimulatedStation,
        description="With [x, y, z], the scene is in space. Default: at the origin, facing +x, "
        "with 16 elements.",
    )
    stations: _Stations | None = Field(
        default=None,
        description="Several stations, in place of `base_station`. The request then has a capture "
        "for each.",
    )
    device: SimulatedDevice = Field(
        default_factory=SimulatedDevice,
        description="Default: at [20, 5] m, turned by 0.2 rad, with 16 elements.",
    )
    scatterers: Scatterers = Field(
        default_factory=lambda: _PAPER_SCATTERERS,
        description="Points that give a single bounce each. Default: the paper's two in a flat "
        "scene with one station and no map, and otherwise none.",
    )
    line_of_sight: StrictBool = Field(default=True, description="False blocks the direct path.")
    map: Map | None = Field(
        default=None, description="Walls, floor and ceiling, which block and reflect."
    )
    send_map: StrictBool = Field(
        default=True, description="False keeps the map in the scene, and out of the request."
    )
    max_reflections: Annotated[int, IntegerBetween(0, MAX_REFLECTIONS)] = Field(
        default=MAX_REFLECTIONS, description="How often the map may reflect one path, a count."
    )
    reflection_loss_db: LossDb = Field(
        default=6.0, description="Loss at each reflection off the map, in dB."
    )
    max_paths: q.NumPaths = Field(
        default=limits.MAX_NUM_PATHS,
        description="How many of each station's paths are kept, a count: the strongest.",
    )
    clock_bias_s: q.DelayS | None = Field(
        default=None,
        description="A bias on every delay, in seconds, within half the delay window. With one, "
        "even 0, the request says that the clock is `unknown`. Default: synchronized clocks.",
    )
    carrier_hz: q.CarrierHz = Field(default=60e9, description="Carrier frequency, in Hz.")
    subcarrier_spacing_hz: q.SubcarrierSpacingHz | None = Field(
        default=None,
        description="From one subcarrier index to the next, in Hz. Give this or `bandwidth_hz`.",
    )
    bandwidth_hz: q.BandwidthHz | None = Field(
        default=None,
        description="`subcarriers` times their spacing, in Hz. 100 MHz if neither is given.",
    )
    subcarriers: Annotated[int, IntegerBetween(1, limits.MAX_SUBCARRIER_SPAN)] | None = Field(
        default=None,
        description="Number of adjacent subcarriers, a count. Give this or `subcarrier_indices`. "
        "15 if neither is given.",
    )
    subcarrier_indices: q.SubcarrierIndices | None = Field(
        default=None,
        description="Each subcarrier's frequency, in spacings, for a comb or gaps. Needs "
        "`subcarrier_spacing_hz`.",
    )
    link: q.Link = Field(
        default="downlink", description="`downlink`: the station transmits. `uplink`: the device."
    )
    steering: q.Steering = Field(
        default="hermitian",
        description="Sign of the receive array's phase: − for `hermitian`, + for `3gpp`.",
    )
    sounding: Annotated[_Sounding, any_case(get_args(_Sounding))] = Field(
        default="random-pilots",
        description="`random-pilots`: a random phase for each subcarrier, element and symbol. "
        "`beam-sweep`: one DFT beam a symbol. `channel-estimate`: the noisy channel, no pilots.",
    )
    symbols: Annotated[int, IntegerBetween(1, limits.MAX_SYMBOLS)] | None = Field(
        default=None,
        description="Number of pilot symbols, a count. 16 if not given. A channel estimate has "
        "none.",
    )
    chains: q.Elements | None = Field(
        default=None,
        description="Number of receive chains behind analog combiners of random phase, a count. "
        "Default: one for each element, and no combiners.",
    )
    snr_db: Annotated[float, Between(-60, 80)] = Field(
        default=10.0,
        description="Mean |signal|² per received sample over the noise variance, in dB, "
        "at the first station that hears the device. All stations have the same noise.",
    )
    seed: Annotated[int, IntegerBetween(0, 2**32 - 1)] = Field(
        default=0, description="Chooses the pilots, the gains' phases and the noise: an integer."
    )
    speed_of_light_m_s: q.SpeedOfLight = Field(
        default=q.SPEED_OF_LIGHT_M_S, description="In metres a second."
    )

    @classmethod
    def _check_kind(cls, data: Mapping[Any, Any]) -> None:
        doors.check_no_measurement(data)

    def model_post_init(self, _: Any, /) -> None:
        like_the_papers = not (self.in_space or self.stations or self.map)
        if "scatterers" not in self.model_fields_set and not like_the_papers:
            self.__dict__["scatterers"] = ()
        checks.check(self)

    @property
    def in_space(self) -> bool:
        """Whether the stations have heights."""
        return (self.stations[0] if self.stations else self.base_station).in_space

    @property
    def resolved_stations(self) -> tuple[ListedStation, ...]:
        """Every station, with what it leaves out filled in from the scene."""
        shared = {name: getattr(self, name) for name in ("scatterers", "line_of_sight")}
        shared["clock_bias_s"] = self.clock_bias_s or 0.0
        return tuple(
            ListedStation.model_construct(**shared | {k: v for k, v in station if v is not None})
            for station in self.stations or (self.base_station,)
        )

    @property
    def clock(self) -> q.Clock:
        """What the request says of its clocks."""
        if any(station.clock_bias_s is not None for station in self.stations or ()):
            return "per_station"
        return "synchronized" if self.clock_bias_s is None else "unknown"

    @property
    def wavelength_m(self) -> float:
        return self.speed_of_light_m_s / self.carrier_hz

    @property
    def indices(self) -> Integers:
        if self.subcarrier_indices is None:
            return np.arange(self.subcarriers or _PAPER_SUBCARRIERS)
        return np.array(self.subcarrier_indices)

    @property
    def spacing_hz(self) -> float:
        bandwidth_hz = self.bandwidth_hz or _PAPER_BANDWIDTH_HZ
        return self.subcarrier_spacing_hz or bandwidth_hz / len(self.indices)

    @property
    def window_s(self) -> float:
        return 1 / (self.spacing_hz * comb(self.indices)[1])

    @property
    def window_m(self) -> float:
        return self.window_s * self.speed_of_light_m_s

    @property
    def symbol_count(self) -> int:
        return self.symbols or _PAPER_SYMBOLS

    @property
    def rx_tx_elements(self) -> tuple[int, int]:
        """The antennas that receive and that transmit, on the link with the first station."""
        rx, tx = self.rx_and_tx(self.resolved_stations[0])
        return rx.antennas, tx.antennas

    @property
    def scene(self) -> Scene:
        """The first station's scene as seen from above, without the map."""
        station, bias_s = self.resolved_stations[0], self.clock_bias_s
        return Scene(
            self.device.position_m[:2],
            self.device.orientation_rad,
            tuple(scatterer.position_m[:2] for scatterer in station.scatterers or ()),
            bool(station.line_of_sight),
            None if bias_s is None else bias_s * self.speed_of_light_m_s,
            station.position_m[:2],
            station.orientation_rad,
        )

    def rx_and_tx(self, station: SimulatedStation) -> tuple[Array, Array]:
        """The array that receives on the link with this station, and the one that transmits."""
        arrays = self.device.array, station.array
        return arrays if self.link == "downlink" else arrays[::-1]
