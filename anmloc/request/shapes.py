"""Puts `received`, `pilots` and `combiners` in the standard axis order, or says why they clash.

MATLAB drops axes of length 1, so an array with under three axes has several readings. The first
combination of readings that fits the element counts is taken.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

from anmloc.errors import InvalidRequest
from anmloc.request.codec import ComplexArray, SentArray

Shape = tuple[int, ...]

# Axes that may go by another's name, where the array has no axis of that name.
_SYNONYMS = {
    "received": {"rx_antenna": "antenna"},
    "pilots": {"tx_antenna": "antenna"},
    "combiners": {"rx_antenna": "antenna"},
}


@dataclass(frozen=True)
class Sizes:
    """What the request's other fields say about the arrays. None where they say nothing."""

    rx_elements: int | None
    tx_elements: int | None
    subcarriers: int | None
    link: str


def axis_names(field: str, *, has_pilots: bool, has_combiners: bool) -> tuple[str, str, str]:
    """The standard order of an array's axes."""
    if field == "combiners":
        return "antenna", "chain", "symbol"
    if field == "received" and not has_pilots:
        return "subcarrier", "rx_antenna", "tx_antenna"
    return "subcarrier", "chain" if field == "received" and has_combiners else "antenna", "symbol"


def _readings(field: str, sent: SentArray, standard: tuple[str, ...]) -> list[ComplexArray]:
    """Views of `sent` with three axes in the standard order, the likeliest first.

    Pilots that lack an axis are likeliest to be shared by all subcarriers.
    """
    values = sent.values
    names = list(standard) if sent.axes is None else _checked_names(field, sent, standard)
    missing = [name for name in standard if name not in names]
    order = [(names + missing).index(name) for name in standard]
    views = [
        view.reshape(view.shape + (1,) * len(missing)).transpose(order)
        for view in _padded(values, len(names))
    ]
    return sorted(views, key=lambda view: len(view) > 1) if field == "pilots" else views


def arrange(sent: Mapping[str, SentArray], sizes: Sizes) -> dict[str, ComplexArray]:
    """The arrays with three axes each. Pilots that all subcarriers share have one subcarrier."""
    names = {
        field: axis_names(field, has_pilots="pilots" in sent, has_combiners="combiners" in sent)
        for field in sent
    }
    options = [_readings(field, array, names[field]) for field, array in sent.items()]
    for views in product(*options):
        arrays = dict(zip(sent, views, strict=True))
        if _misfit({field: array.shape for field, array in arrays.items()}, sizes) is None:
            return arrays
    likeliest = {field: views[0].shape for field, views in zip(sent, options, strict=True)}
    raise _explain(sent, likeliest, names, sizes)


def element_counts(sent: Mapping[str, SentArray], sizes: Sizes) -> tuple[int, int]:
    """The receive and transmit elements that the arrays' shapes imply."""
    arrays = arrange(sent, sizes)
    _, chains, columns = arrays["received"].shape
    return (
        len(arrays["combiners"]) if "combiners" in arrays else chains,
        arrays["pilots"].shape[1] if "pilots" in arrays else columns,
    )


def _padded(values: ComplexArray, ndim: int) -> Iterator[ComplexArray]:
    """Every way to add axes of length 1, at the end first."""
    for kept in combinations(range(ndim), values.ndim):
        lengths = dict(zip(kept, values.shape, strict=True))
        yield values.reshape([lengths.get(axis, 1) for axis in range(ndim)])


def _checked_names(field: str, sent: SentArray, standard: tuple[str, ...]) -> list[str]:
    given = sent.axes or ()
    names = [name if name in standard else _SYNONYMS[field].get(name, name) for name in given]
    if len(set(names)) < len(names) or not set(names) <= set(standard):
        advice = ""
        if "tx_antenna" in standard and {"symbol", "antenna"} & set(names):
            advice = " (without pilots, received is a channel estimate)"
        raise InvalidRequest.at(
            f"/{field}/axes",
            f"expected {', '.join(standard)} in any order, got {', '.join(given)}{advice}",
        )
    if len(names) < sent.values.ndim:
        raise InvalidRequest.at(
            f"/{field}/axes",
            f"expected a name for each axis of shape {sent.values.shape}, got {len(names)}",
        )
    return names


def _misfit(shapes: Mapping[str, Shape], sizes: Sizes) -> tuple[str, list[int | None]] | None:
    """The first array that does not fit, and the shape that would. None stands for any length."""
    subcarriers, chains, symbols = shapes["received"]
    expected: dict[str, list[int | None]] = {
        "received": [
            sizes.subcarriers,
            None if "combiners" in shapes else sizes.rx_elements,
            None if "pilots" in shapes else sizes.tx_elements,
        ],
        "pilots": [subcarriers, sizes.tx_elements, symbols],
        "combiners": [sizes.rx_elements, chains, symbols],
    }
    if "pilots" in shapes and shapes["pilots"][0] == 1:
        expected["pilots"][0] = 1
    for field, shape in shapes.items():
        if any(want not in (None, got) for want, got in zip(expected[field], shape, strict=True)):
            return field, expected[field]
    return None


def _explain(
    sent: Mapping[str, SentArray],
    shapes: Mapping[str, Shape],
    names: Mapping[str, tuple[str, ...]],
    sizes: Sizes,
) -> InvalidRequest:
    misfit = _misfit(shapes, sizes)
    assert misfit is not None
    field, expected = misfit
    wanted = ", ".join("any" if length is None else str(length) for length in expected)
    came = shapes[field] if sent[field].axes else sent[field].values.shape
    message = f"expected ({', '.join(names[field])}) = ({wanted}), got {came}"
    return InvalidRequest.at(f"/{field}", f"{message}. {_likely_slip(sent, shapes, names, sizes)}")


def _likely_slip(
    sent: Mapping[str, SentArray],
    shapes: Mapping[str, Shape],
    names: Mapping[str, tuple[str, ...]],
    sizes: Sizes,
) -> str:
    slips = []
    if orders := _fitting_orders(sent, names, sizes):
        axes = " and ".join(f"{field} with axes [{', '.join(a)}]" for field, a in orders[0].items())
        many = "another order:" if len(orders) == 1 else "several other orders. Is yours"
        slips.append(f"The axes would fit in {many} {axes}?")
    other_link = "uplink" if sizes.link == "downlink" else "downlink"
    swapped = Sizes(sizes.tx_elements, sizes.rx_elements, sizes.subcarriers, other_link)
    if _misfit(shapes, swapped) is None:
        slips.append(f'The sizes would fit "link": "{other_link}".')
    unindexed = Sizes(sizes.rx_elements, sizes.tx_elements, None, sizes.link)
    if _misfit(shapes, unindexed) is None:
        slips.append(f"subcarrier_indices has {sizes.subcarriers} entries.")
    sender, receiver = "base_station", "device"
    if sizes.link == "uplink":
        sender, receiver = receiver, sender
    roles: list[str] = []
    for end, verb, name in (
        (sender, "transmits", "tx_elements"),
        (receiver, "receives", "rx_elements"),
    ):
        if (count := getattr(sizes, name)) is None:
            continue
        roles.append(f"{end} {verb} on {count}" + ("" if roles or count == 1 else " elements"))
        if "pilots" not in sent and _misfit(shapes, replace(sizes, **{name: 2 * count})) is None:
            slips.append(f'The sizes would fit "polarizations": 2 at {end}.')
    if not roles:
        return " ".join(slips) or f"received has shape {sent['received'].values.shape}."
    facts = f"On the {sizes.link}, {' and '.join(roles)}."
    if not slips and "pilots" not in sent:
        facts += " Without pilots, this is a channel estimate."
    return " ".join([*slips, facts])


def _fitting_orders(
    sent: Mapping[str, SentArray], names: Mapping[str, tuple[str, ...]], sizes: Sizes
) -> list[dict[str, tuple[str, ...]]]:
    """Each choice of `axes` with which everything would fit, the likeliest first."""
    options = [
        {
            (axes, view.shape): None
            for axes in (array.axes, *_other_orders(array.axes or names[field], names[field]))
            for view in _readings(field, SentArray(array.values, axes), names[field])
        }
        for field, array in sent.items()
    ]
    fitting = {
        tuple(axes for axes, _ in choice): None
        for choice in product(*options)
        if _misfit(dict(zip(sent, (shape for _, shape in choice), strict=True)), sizes) is None
    }
    changes = [
        {f: axes for f, axes in zip(sent, choice, strict=True) if axes and axes != sent[f].axes}
        for choice in fitting
    ]
    return sorted(filter(None, changes), key=len)


def _other_orders(tried: tuple[str, ...], standard: tuple[str, ...]) -> list[tuple[str, ...]]:
    """MATLAB's and Sionna's come first: they keep the subcarriers last."""
    subcarriers_last = (*standard[1:], standard[0])
    orders = dict.fromkeys([subcarriers_last, *permutations(standard)])
    return [order for order in orders if order != tried]
