"""The requests that carry samples: of one station, of several, and of many snapshots."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from anmloc.errors import InvalidRequest
from anmloc.request import consistency, limits
from anmloc.request.antennas import Array
from anmloc.request.arranging import arranged_fields
from anmloc.request.array_schema import Samples
from anmloc.request.ends import BaseStation
from anmloc.request.messages import REQUIRED
from anmloc.request.radio import RECEIVED, Capture, RadioRequest
from anmloc.request.scalars import as_vector


def _as_captures(value: object) -> list[Any]:
    if captures := as_vector(value, limits.MAX_CAPTURES):
        return captures
    raise ValueError("expected one capture for each station, got none")


Captures = Annotated[
    tuple[Capture, ...],
    Field(json_schema_extra={"minItems": 1, "maxItems": limits.MAX_CAPTURES}),
    BeforeValidator(_as_captures),
]


def _settle(request: RadioRequest, *, is_batch: bool = False) -> None:
    consistency.check_settings(request)
    request.__dict__.update(arranged_fields(request, is_batch=is_batch))
    consistency.check_samples(request)


def _only_capture(base_station: BaseStation | None, received: object) -> tuple[Capture]:
    return (_NO_CAPTURE.unchecked_copy({"base_station": base_station, "received": received}),)


# Copying this is several times quicker than `model_construct`.
_NO_CAPTURE = Capture.model_construct(base_station=None, received=None)


class Request(RadioRequest):
    """One snapshot of received pilots, or one channel estimate, and the radio that took it."""

    base_station: BaseStation = Field(description="The station's pose and antennas.")
    received: Samples = Field(description=RECEIVED)

    @property
    def own_captures(self) -> tuple[Capture, ...]:
        return _only_capture(self.base_station, self.received)

    @property
    def rx_array(self) -> Array:
        """The array that receives."""
        return self.rx_and_tx(self.base_station)[0]

    @property
    def tx_array(self) -> Array:
        """The array that transmits."""
        return self.rx_and_tx(self.base_station)[1]

    def model_post_init(self, _: Any, /) -> None:
        _settle(self)


class StationsRequest(RadioRequest):
    """One snapshot of the same device at several stations, for one fix."""

    captures: Captures = Field(description="One for each station.")

    @property
    def own_captures(self) -> tuple[Capture, ...]:
        return self.captures

    def model_post_init(self, _: Any, /) -> None:
        _settle(self)


class BatchRequest(RadioRequest):
    """Many snapshots that share all but `received`, of one station or of several."""

    base_station: BaseStation | None = Field(
        default=None, description="The pose and antennas of the only station."
    )
    received: Samples | None = Field(
        default=None,
        description=f"{RECEIVED} A `snapshot` axis comes first, unless `axes` says otherwise.",
    )
    captures: Captures | None = Field(
        default=None, description="One for each station, in place of `base_station` and `received`."
    )

    @property
    def own_captures(self) -> tuple[Capture, ...]:
        return self.captures or _only_capture(self.base_station, self.received)

    @property
    def snapshots(self) -> int:
        """How many snapshots there are."""
        return len(self.own_captures[0].received)

    def snapshot(self, number: int) -> Request | StationsRequest:
        """One snapshot as a request of its own. Raises `InvalidRequest` for unusable samples."""
        kind = Request if self.captures is None else StationsRequest
        return kind.model_validate(self.given_fields() | self._samples_of(number))

    def part(self, start: int, stop: int) -> BatchRequest:
        """The batch of the snapshots from `start` up to, but without, `stop`."""
        return self.unchecked_copy(self._samples_of(slice(start, stop)))

    def _samples_of(self, which: int | slice) -> dict[str, Any]:
        captures = [c.unchecked_copy({"received": c.received[which]}) for c in self.own_captures]
        if self.captures is None:
            return {"received": captures[0].received}
        return {"captures": tuple(captures)}

    def model_post_init(self, _: Any, /) -> None:
        for name in ("base_station", "received"):
            if self.captures is None and getattr(self, name) is None:
                raise InvalidRequest.at(f"/{name}", REQUIRED)
            if self.captures is not None and getattr(self, name) is not None:
                raise InvalidRequest.at(f"/{name}", "expected it in each of the captures, not here")
        _settle(self, is_batch=True)
        for number, capture in enumerate(self.own_captures):
            if (count := len(capture.received)) != self.snapshots:
                message = f"expected {self.snapshots} snapshots as in capture 0, got {count}"
                raise InvalidRequest.at(f"/captures/{number}/received", message)
