"""What the requests with samples share: the radio's settings, and one capture for each station."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from anmloc.request import quantities as q
from anmloc.request.antennas import Array
from anmloc.request.array_schema import Samples
from anmloc.request.base import Input
from anmloc.request.codec import SentArray
from anmloc.request.ends import BaseStation, Device
from anmloc.request.settings import PathLoss, Settings

ARRAY_FIELDS = ("received", "pilots", "combiners")
# These may stand in a capture, or at the top of the request for all captures.
SHARED_FIELDS = ("pilots", "combiners", "noise_variance", "num_paths", "los_path_loss")

RECEIVED = (
    "Complex samples in any linear unit: (subcarrier, antenna, symbol), or (subcarrier, chain, "
    "symbol) with `combiners`. Without `pilots`, a channel estimate: (subcarrier, rx_antenna, "
    "tx_antenna), whose all-zero subcarriers are ignored."
)


class Capture(Input):
    """One station and its samples. A field that is left out comes from the top of the request."""

    base_station: BaseStation = Field(description="The station's pose and antennas.")
    received: Samples = Field(description=f"{RECEIVED} In a batch, a snapshot axis comes first.")
    pilots: Samples | None = Field(
        default=None, description="This capture's own pilots, in any linear unit."
    )
    combiners: Samples | None = Field(
        default=None, description="This capture's own receive beams, without unit."
    )
    noise_variance: q.NoiseVariance | None = Field(
        default=None, description="This capture's own, in squared sample units."
    )
    num_paths: q.NumPaths | None = Field(
        default=None, description="This capture's own number of paths, a count."
    )
    los_path_loss: PathLoss | None = Field(
        default=None, description="This capture's own law for the direct path's strength."
    )

    def model_post_init(self, _: Any, /) -> None:
        # Only a request can put the axes in order, so until then named axes keep their names.
        for name in ARRAY_FIELDS:
            if isinstance(sent := self.__dict__[name], SentArray) and sent.axes is None:
                self.__dict__[name] = sent.values


def _hide_default(schema: dict[str, Any]) -> None:
    """Generated clients would send it, also where the field must be chosen on purpose."""
    del schema["default"]


class RadioRequest(Settings):
    """The base of the requests that carry samples."""

    carrier_hz: q.CarrierHz = Field(description="Carrier frequency, in Hz.")
    subcarrier_spacing_hz: q.SubcarrierSpacingHz | None = Field(
        default=None,
        description="From one subcarrier index to the next, in Hz. Give this or `bandwidth_hz`.",
    )
    bandwidth_hz: q.BandwidthHz | None = Field(
        default=None,
        description="Number of subcarriers times their spacing, in Hz. Needs the default indices.",
    )
    subcarrier_indices: q.SubcarrierIndices | None = Field(
        default=None,
        description="Each subcarrier's frequency, in spacings: distinct integers in any order, "
        "with any sign, comb or gaps. Default: 0 … N−1.",
    )
    device: Device = Field(description="The device's antennas, and what is known of its pose.")
    steering: q.Steering = Field(
        default="hermitian",
        json_schema_extra=_hide_default,
        description="Sign of the receive array's phase: − for `hermitian`, + for `3gpp` "
        "(TR 38.901, Sionna). Required on the uplink; `hermitian` by default on the downlink.",
    )
    pilots: Samples | None = Field(
        default=None,
        description="What each transmit element sent, in any linear unit: (subcarrier, antenna, "
        "symbol), or (antenna, symbol) if all subcarriers share it. A subcarrier or symbol whose "
        "pilots are all zero is ignored.",
    )
    combiners: Samples | None = Field(
        default=None,
        description="Analog receive beams W, applied as Wᴴ, without unit: (antenna, chain, "
        "symbol). Needs `pilots`.",
    )
    noise_variance: q.NoiseVariance | None = Field(
        default=None,
        description="Per received sample, in squared sample units (not dB). Default: estimated.",
    )
    num_paths: q.NumPaths | None = Field(
        default=None,
        description="Number of paths with the direct one, a count. Default: estimated.",
    )
    method: q.Method = Field(
        default="anm",
        description="The channel estimator: `anm` (fast), `anm-sdp` (the semidefinite program, "
        "small sizes only) or `dcs-somp` (a baseline on a grid).",
    )

    @property
    @abstractmethod
    def own_captures(self) -> tuple[Capture, ...]:
        """Each station's capture, without what it takes from the top of the request."""

    @property
    def resolved_captures(self) -> tuple[Capture, ...]:
        """Each station's capture, complete, with its arrays in the standard axis order."""
        shared = {name: value for name in SHARED_FIELDS if (value := vars(self)[name]) is not None}
        return tuple(
            own.unchecked_copy({name: shared[name] for name in shared if vars(own)[name] is None})
            for own in self.own_captures
        )

    @property
    def in_space(self) -> bool:
        """Whether positions have three coordinates."""
        return self.own_captures[0].base_station.in_space

    @property
    def subcarriers(self) -> int:
        """How many subcarriers each capture has."""
        return int(self.own_captures[0].received.shape[-3])

    @property
    def spacing_hz(self) -> float:
        """The subcarrier spacing, whichever way it was given."""
        return self.subcarrier_spacing_hz or (self.bandwidth_hz or 0.0) / self.subcarriers

    @property
    def indices(self) -> NDArray[np.int64]:
        """Each subcarrier's index, given or by default."""
        if self.subcarrier_indices is None:
            return np.arange(self.subcarriers, dtype=np.int64)
        return np.array(self.subcarrier_indices, dtype=np.int64)

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return self.speed_of_light_m_s / self.carrier_hz

    def rx_and_tx(self, station: BaseStation) -> tuple[Array, Array]:
        """The array that receives and the one that transmits, between a station and the device."""
        if self.link == "downlink":
            return self.device.array, station.array
        return station.array, self.device.array
