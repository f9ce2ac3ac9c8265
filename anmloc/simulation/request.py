"""What a simulation takes. The defaults are the paper's scene and radio."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from anmloc.errors import InvalidRequest
from anmloc.model.arrays import comb
from anmloc.model.numerics import Integers
from anmloc.model.scene import PAPER_SCENE, Scene
from anmloc.request import limits
from anmloc.request import quantities as q
from anmloc.request.base import Input
from anmloc.request.scalars import Between, IntegerBetween, any_case, as_vector
from anmloc.request.types import Array, BaseStation, check_element_spacings

# In each of received, pilots and combiners: 11 MB of base64. A full 400 MHz carrier on
# 32 elements with 8 symbols fits.
MAX_SAMPLES = 2**20
MAX_SCATTERERS = limits.MAX_NUM_PATHS - 1
MAX_SYMBOLS = 4096
# Closer than this to an array, a point has no meaningful angle.
MIN_DISTANCE_M = 0.1

_PAPER_ARRAY = Array(elements=16)
_PAPER_BANDWIDTH_HZ = 100e6
_PAPER_SUBCARRIERS = 15
_PAPER_SYMBOLS = 16

_Sounding = Literal["random-pilots", "beam-sweep", "channel-estimate"]


class SimulatedStation(BaseStation):
    """The end whose pose is known."""

    array: Array = Field(default=_PAPER_ARRAY, description="The station's antennas.")


class SimulatedDevice(Input):
    """The end whose pose is wanted, where it truly is."""

    position_m: q.Point = Field(
        default=PAPER_SCENE.position_m,
        description="World [x, y] of the array's centre, in metres. In front of the station.",
    )
    orientation_rad: q.AngleRad = Field(
        default=PAPER_SCENE.orientation_rad,
        description="Direction of broadside, counter-clockwise from +x, in radians.",
    )
    array: Array = Field(default=_PAPER_ARRAY, description="The device's antennas.")


class Scatterer(Input):
    """A point that gives one single-bounce path."""

    position_m: q.Point = Field(description="World [x, y], in metres.")
    loss_db: Annotated[float, Between(-40, 100, below="a loss is positive")] = Field(
        default=0.0, description="Loss at the bounce, on top of free space, in dB."
    )


class SimulationRequest(Input):
    """A scene, and the radio that observes it. An empty object gives the paper's."""

    _MAY_BE_EMPTY: ClassVar = ("scatterers",)

    format_version: q.FormatVersion = Field(
        default=1, description="Version of this format, for scenes kept in files."
    )
    base_station: SimulatedStation = Field(
        default_factory=SimulatedStation,
        description="Default: at the origin, facing +x, with 16 elements.",
    )
    device: SimulatedDevice = Field(
        default_factory=SimulatedDevice,
        description="Default: at [20, 5] m, turned by 0.2 rad, with 16 elements.",
    )
    scatterers: Annotated[
        tuple[Scatterer, ...], BeforeValidator(lambda items: as_vector(items, MAX_SCATTERERS))
    ] = Field(
        default=tuple(Scatterer(position_m=point) for point in PAPER_SCENE.scatterers_m),
        description="One for each single bounce. An empty list leaves the direct path alone.",
        json_schema_extra={"maxItems": MAX_SCATTERERS},
    )
    line_of_sight: StrictBool = Field(default=True, description="False blocks the direct path.")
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
    symbols: Annotated[int, IntegerBetween(1, MAX_SYMBOLS)] | None = Field(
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
        description="Mean |signal|² per received sample over the noise variance, in dB.",
    )
    seed: Annotated[int, IntegerBetween(0, 2**32 - 1)] = Field(
        default=0, description="Chooses the pilots, the gains' phases and the noise: an integer."
    )
    speed_of_light_m_s: q.SpeedOfLight = Field(
        default=q.SPEED_OF_LIGHT_M_S, description="In metres a second."
    )

    def model_post_init(self, _: Any, /) -> None:
        _check_combinations(self)
        check_element_spacings(self.base_station.array, self.device.array, self.wavelength_m)
        _check_sizes(self)
        _check_places(self)
        _check_delays(self)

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
    def rx_tx_elements(self) -> tuple[int, int]:
        station, device = self.base_station.array.elements, self.device.array.elements
        return (device, station) if self.link == "downlink" else (station, device)

    @property
    def symbol_count(self) -> int:
        return self.symbols or _PAPER_SYMBOLS

    @property
    def scene(self) -> Scene:
        bias_s = self.clock_bias_s
        return Scene(
            self.device.position_m,
            self.device.orientation_rad,
            tuple(scatterer.position_m for scatterer in self.scatterers),
            self.line_of_sight,
            None if bias_s is None else bias_s * self.speed_of_light_m_s,
            self.base_station.position_m,
            self.base_station.orientation_rad,
        )


def _check_combinations(setup: SimulationRequest) -> None:
    for first, second in (
        ("subcarrier_spacing_hz", "bandwidth_hz"),
        ("subcarriers", "subcarrier_indices"),
    ):
        if getattr(setup, first) is not None and getattr(setup, second) is not None:
            raise InvalidRequest.at(f"/{second}", f"expected {first} or {second}, got both")
    if setup.subcarrier_indices is not None and setup.subcarrier_spacing_hz is None:
        raise InvalidRequest.at("/subcarrier_spacing_hz", "required with subcarrier_indices")
    if setup.spacing_hz < q.SUBCARRIER_SPACING_HZ.low:
        raise InvalidRequest.at(
            "/bandwidth_hz",
            f"expected at least {q.SUBCARRIER_SPACING_HZ.low:g} Hz a subcarrier, got "
            f"{setup.spacing_hz:.4g} (kHz or MHz? The unit is Hz)",
        )
    for name in ("symbols", "chains"):
        if setup.sounding == "channel-estimate" and getattr(setup, name) is not None:
            raise InvalidRequest.at(f"/{name}", "a channel estimate has none; leave it out")
    if setup.chains is not None and setup.chains > (rx := setup.rx_tx_elements[0]):
        message = f"expected at most the receiver's {rx} elements, got {setup.chains}"
        raise InvalidRequest.at("/chains", message)


def _check_sizes(setup: SimulationRequest) -> None:
    count, (rx, tx) = len(setup.indices), setup.rx_tx_elements
    span = int(comb(setup.indices)[0].max()) + 1
    paths = len(setup.scatterers) + setup.line_of_sight
    shapes = {"subcarriers x receive elements x transmit elements": (count, rx, tx)}
    if setup.sounding != "channel-estimate":
        symbols, pilot_sets = setup.symbol_count, 1 if setup.sounding == "beam-sweep" else count
        shapes = {
            "subcarriers x receive chains x symbols": (count, setup.chains or rx, symbols),
            "subcarriers x transmit elements x symbols": (pilot_sets, tx, symbols),
            "receive elements x chains x symbols": (rx, setup.chains or 0, symbols),
            # Not an array, but what the bounds cost: this holds them to a second or two.
            "paths x subcarriers x symbols": (paths, count, symbols),
        }
    sizes = [(name, shape, MAX_SAMPLES) for name, shape in shapes.items()]
    grid = "subcarrier span (in comb steps) x receive elements x transmit elements"
    for name, shape, most in [*sizes, (grid, (span, rx, tx), limits.MAX_GRID_POINTS)]:
        if math.prod(shape) > most:
            came = " x ".join(map(str, shape))
            raise InvalidRequest.at("", f"expected at most {most} for {name}, got {came}")


def _check_places(setup: SimulationRequest) -> None:
    station, device = setup.base_station, setup.device
    if not setup.line_of_sight and not setup.scatterers:
        message = "with the direct path blocked there is no path at all; add a scatterer"
        raise InvalidRequest.at("/scatterers", message)
    _check_apart("/device/position_m", device.position_m, "station", station.position_m)
    for number, scatterer in enumerate(setup.scatterers):
        pointer = f"/scatterers/{number}/position_m"
        _check_apart(pointer, scatterer.position_m, "station", station.position_m)
        _check_apart(pointer, scatterer.position_m, "device", device.position_m)
    x, y = np.subtract(device.position_m, station.position_m)
    off_broadside = abs(math.remainder(math.atan2(y, x) - station.orientation_rad, math.tau))
    if off_broadside >= math.pi / 2:
        raise InvalidRequest.at(
            "/device/position_m",
            f"expected a place in front of the station, got one {math.degrees(off_broadside):.0f} "
            "degrees off its broadside. A linear array cannot tell behind from in front: move "
            "the device or turn the station",
        )


def _check_apart(pointer: str, point: q.Point, name: str, array_position: q.Point) -> None:
    if (distance := math.dist(point, array_position)) < MIN_DISTANCE_M:
        message = f"expected at least {MIN_DISTANCE_M} m from the {name}, got {distance:.3g} m"
        raise InvalidRequest.at(pointer, message)


def _check_delays(setup: SimulationRequest) -> None:
    station, device = setup.base_station.position_m, setup.device.position_m
    lengths = {"/device/position_m": math.dist(station, device)}
    for number, scatterer in enumerate(setup.scatterers):
        legs = math.dist(station, scatterer.position_m), math.dist(scatterer.position_m, device)
        lengths[f"/scatterers/{number}/position_m"] = sum(legs)
    window_m = setup.window_s * setup.speed_of_light_m_s
    for pointer, length in lengths.items():
        if length >= window_m:
            raise InvalidRequest.at(
                pointer,
                f"expected a path shorter than the delay window of {window_m:.4g} m, got "
                f"{length:.4g} m. Move it closer, or space the subcarriers more narrowly",
            )
    half_s = setup.window_s / 2
    if setup.clock_bias_s is not None and not -half_s < setup.clock_bias_s <= half_s:
        raise InvalidRequest.at(
            "/clock_bias_s",
            f"expected within {half_s:.4g} s of zero, which is half the delay window, got "
            f"{setup.clock_bias_s:.4g}. Samples show a bias only modulo that window",
        )
