"""Numbers with units, as people type them in flags and tables. It loads no numerics."""

from __future__ import annotations

import math
import re
from decimal import Decimal

# For each unit of the request's fields, the others that convert to it. Case does not matter.
_FACTORS = {
    "hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "s": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "rad": {"rad": 1.0, "radians": 1.0, "mrad": 1e-3}
    | dict.fromkeys(("deg", "degree", "degrees", "°", "º"), math.pi / 180),
    "m": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048},
    "db": {"db": 1.0},
    "m/s": {"m/s": 1.0, "km/s": 1e3},
    "wavelengths": {"wavelengths": 1.0, "lambda": 1.0, "λ": 1.0},
    "deg": {"deg": 1.0, "°": 1.0},
}
_EXAMPLES = {
    "hz": "Hz, kHz, MHz or GHz",
    "s": "s, ms, us, ns or ps",
    "rad": "rad or deg",
    "m": "m, km, cm, mm or ft",
    "db": "dB",
    "linear": "dB",
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\d\s.,+-][^\d]*)?", re.I)


def factor(unit: str, base: str) -> float | None:
    """What turns a number in `unit` into one in `base`, if they measure the same thing."""
    return _FACTORS.get(base, {}).get(unit.strip().casefold())


def choices(base: str) -> str:
    """The usual units for a quantity, for a message."""
    return _EXAMPLES.get(base, base)


def split(text: str) -> tuple[float, str] | None:
    """The number that a text begins with and the unit after it, which may be empty."""
    quantity = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    return quantity and (float(quantity[1]), quantity[2] or "")


def converted(number: float, unit: str, base: str) -> float:
    """`number` in the `base` unit, which it is in already if it has no `unit`."""
    if not unit:
        return number
    if base == "linear" and unit.casefold() == "db":
        return math.pow(10, min(number, 3000) / 10)
    if (scale := factor(unit, base)) is None:
        expected = f"a number in {choices(base)}" if base else "a number with no unit"
        raise ValueError(f"expected {expected}, got one in {unit[:20]!a}")
    return float(Decimal(str(number)) * Decimal(str(scale)))  # so that 0.1ns is 1e-10, as if typed
