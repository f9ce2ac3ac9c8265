"""What a calibration returns."""

from __future__ import annotations

from dataclasses import dataclass

from anmloc.request.types import BaseStation
from anmloc.result import ResultWarning


@dataclass(frozen=True)
class StationResponse:
    """One station as it is to be used from now on, and its response in a few figures.

    delay_s:          of the cable, modulo `window_s`. Where the clock hides it, it is None or,
                      for stations that share a clock, relative to the first station's
    chain_spread_db:  from the weakest live chain to the strongest
    band_spread_db:   from the weakest live subcarrier to the strongest
    is_separable:     whether all chains have one response over the band
    dead_subcarriers: their indices, of those that were sounded
    """

    base_station: BaseStation
    delay_s: float | None
    window_s: float
    chain_spread_db: float
    band_spread_db: float
    is_separable: bool
    dead_antennas: tuple[int, ...]
    dead_subcarriers: tuple[int, ...]


@dataclass(frozen=True)
class Errors:
    """Of snapshots that were localized with a calibration that had not seen their place.

    position_m:    the median, with no fix counted as infinite. None if half have no fix
    direction_rad: the median error of the strongest path's direction at the station, if measured
    ellipse_m:     the median of the 95 % ellipses' long half-axes, or None
    """

    snapshots: int
    fixes: int
    position_m: float | None
    direction_rad: float | None
    ellipse_m: float | None


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` learnt, and the errors `before` and `after` it on snapshots left out."""

    stations: tuple[StationResponse, ...]
    places: int
    before: Errors
    after: Errors
    warnings: tuple[ResultWarning, ...]

    @property
    def base_station(self) -> BaseStation:
        """The first or only station, with its `calibration`."""
        return self.stations[0].base_station
