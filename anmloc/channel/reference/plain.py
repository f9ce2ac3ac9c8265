"""The reference methods know two plain lines of antennas. This brings other lines to that form."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module

import numpy as np

from anmloc.channel.estimate import Estimate, Estimator, Options
from anmloc.model.arrays import Aperture
from anmloc.model.numerics import Complexes
from anmloc.model.sounding import Sounding


def estimator(method: str) -> Estimator:
    """`anm-sdp` or `dcs-somp`. Only the one asked for is imported, since cvxpy takes a second."""
    on_plain_lines: Estimator = import_module(f"{__package__}.{method.replace('-', '_')}").estimate

    def estimate(sounding: Sounding, samples: Complexes, options: Options) -> Estimate:
        return on_plain_lines(*as_plain_lines(sounding, samples), options)

    return estimate


def as_plain_lines(sounding: Sounding, samples: Complexes) -> tuple[Sounding, Complexes]:
    """With elements in order and no response. Dividing by one leaves the noise a little uneven."""
    rx, tx, pilots = sounding.rx, sounding.tx, sounding.pilots
    rx_order, tx_order = np.argsort(rx.steps[:, 0]), np.argsort(tx.steps[:, 0])
    if sounding.band_response is not None:
        samples = samples / sounding.band_response[:, None, None]
    if rx.response is not None:
        samples = samples / rx.response[0, :, :, None]
    if pilots is None:
        samples = samples if tx.response is None else samples / tx.response[0, :, None]
        samples = samples.take(tx_order, 2)
    else:
        pilots = pilots if tx.response is None else pilots * tx.response[0, :, :, None]
        pilots = pilots.take(tx_order, 1)
    rx, tx = Aperture(rx.steps[rx_order]), Aperture(tx.steps[tx_order])
    plain = replace(sounding, rx=rx, tx=tx, pilots=pilots, band_response=None)
    return plain, samples.take(rx_order, 1)
