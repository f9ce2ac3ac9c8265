"""Power over delay and angle, from channels that are written out here from the equation."""

import numpy as np
import pytest

import anmloc
from anmloc import draw
from plot import results
from plot.reading import Panel, legend

SPACING_HZ, SUBCARRIERS = 2e6, np.arange(64)
DELAY_NS = 123.0
# The path's cosines along each array's own y and z.
AT_STATION, AT_DEVICE = (0.45, -0.3), (-0.6, 0.2)
LINE, PANEL = {"elements": 8}, {"type": "upa", "rows": 4, "columns": 6}


def response(array, cosines, spacing=0.5):
    rows, columns = array.get("rows", 1), array.get("columns", array.get("elements"))
    column, row = np.divmod(np.arange(rows * columns), rows)
    one = np.exp(2j * np.pi * spacing * (column * cosines[0] - row * cosines[1]))
    return np.concatenate([one, -one]) if array.get("polarizations") == 2 else one


def request(station=LINE, device=LINE, link="uplink", steering="3gpp", indices=SUBCARRIERS):
    ends = response(station, AT_STATION), response(device, AT_DEVICE)
    rx, tx = ends if link == "uplink" else ends[::-1]
    band = np.exp(-2j * np.pi * indices * SPACING_HZ * DELAY_NS * 1e-9)
    return {
        "carrier_hz": 28e9,
        "subcarrier_spacing_hz": SPACING_HZ,
        "subcarrier_indices": indices,
        "link": link,
        "steering": steering,
        "base_station": {"position_m": [0, 0, 5], "array": station},
        "device": {"array": device},
        "received": np.einsum("n,r,t->nrt", band, rx.conj() if steering == "hermitian" else rx, tx),
    }


def found(link="uplink", kind="los"):
    angles = {}
    for name, (y, z) in zip(
        ("aoa", "aod")[:: 1 if link == "uplink" else -1], (AT_STATION, AT_DEVICE), strict=True
    ):
        angles |= {
            f"{name}_rad": np.arctan2(y, -np.sqrt(1 - y * y - z * z)),
            f"{name}_elevation_rad": np.arcsin(z),
        }
    return results.no_fix(paths=[results.path(kind, toa_s=DELAY_NS * 1e-9, **angles)])


def peak(figure, index):
    """Delay + j·angle of a panel's brightest pixel."""
    (image,) = Panel(figure, f"power {index}").axes.images
    level, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = np.unravel_index(level.argmax(), level.shape)
    rows, columns = level.shape
    return complex(np.linspace(left, right, columns)[column], np.linspace(bottom, top, rows)[row])


def place(cosine):
    return pytest.approx(complex(DELAY_NS, np.degrees(np.arcsin(cosine))), abs=0.8)


@pytest.mark.parametrize("steering", ["hermitian", "3gpp"])
@pytest.mark.parametrize("link", ["downlink", "uplink"])
def test_peak_and_mark_are_at_the_path_on_every_axis_of_both_panels(link, steering):
    given = request(PANEL | {"polarizations": 2}, PANEL, link, steering)
    figure = draw(given, found(link), view="power")
    for index, cosine in enumerate([*AT_STATION, *AT_DEVICE]):
        assert peak(figure, index) == place(cosine)
        assert Panel(figure, f"power {index}").places("Path in the fix") == [place(cosine)]
    assert "plan" not in [axes.get_label() for axes in figure.axes]


def test_pilots_combiners_and_a_shuffled_comb_are_undone():
    rng = np.random.default_rng(0)
    given = request(indices=rng.permutation(np.arange(-64, 64, 2)))
    pilots, combiners = (
        np.exp(2j * np.pi * rng.random(shape)) for shape in [(64, 8, 24), (8, 4, 24)]
    )
    received = np.einsum("rcg,nrt,ntg->ncg", combiners.conj(), given["received"], pilots)
    figure = draw(given | {"received": received, "pilots": pilots, "combiners": combiners}, found())
    assert [peak(figure, 0), peak(figure, 1)] == [
        pytest.approx(place(cosines[0]).expected, abs=2) for cosines in (AT_STATION, AT_DEVICE)
    ]


def test_random_pilots_do_not_smear_a_path_over_the_delays():
    given = request()
    pilots = np.exp(2j * np.pi * np.random.default_rng(0).random((64, 8, 16)))
    figure = draw(given | {"received": given["received"] @ pilots, "pilots": pilots}, found())
    (image,) = Panel(figure, "power 0").axes.images
    assert image.get_array()[:, [0, -1]].max() < -30


def test_the_element_map_and_the_calibration_are_applied():
    rng = np.random.default_rng(1)
    order, gains = rng.permutation(24), np.exp(2j * np.pi * rng.random(24)) * (np.arange(24) != 5)
    given = request(PANEL)
    given["received"] = given["received"][:, np.argsort(order)] * gains[:, None]
    facing = order.reshape(6, 4).T  # seen from the front, column 0 at −y is on the left
    given["base_station"]["array"] = PANEL | {"element_map": facing, "calibration": gains}
    figure = draw(given, found())
    assert [peak(figure, 0), peak(figure, 1)] == [place(cosine) for cosine in AT_STATION]


def test_single_antennas_give_power_over_delay_alone():
    figure = draw(request({"elements": 1}, {"elements": 1}), found(kind="unexplained"))
    panel = Panel(figure, "power 0")
    delay, level = panel.axes.lines[0].get_data()
    assert delay[level.argmax()] == pytest.approx(DELAY_NS, abs=0.5)
    assert panel.places("Unexplained path") == [pytest.approx(DELAY_NS, abs=0.1)]


def test_each_station_has_a_panel_with_its_own_paths():
    given = request()
    capture = {name: given.pop(name) for name in ("base_station", "received")}
    silent = capture | {"base_station": {"position_m": [9, 9, 5], "array": LINE}}
    silent["received"] = 0 * capture["received"]
    result = found()
    result = result.model_copy(
        update={"paths": [result.paths[0].model_copy(update={"station": 1})]}
    )
    figure = draw(given | {"captures": [silent, capture]}, result, view="power")
    assert [len(Panel(figure, f"power {n}").marks("Path in the fix")) for n in (0, 1)] == [0, 1]
    assert peak(figure, 1) == place(AT_STATION[0])


@pytest.mark.parametrize("scale", [0, 1e-12, 1e12])
def test_the_samples_unit_does_not_matter_and_a_path_that_was_missed_still_shows(scale):
    given = request()
    figure = draw(given | {"received": given["received"] * scale}, results.no_fix(paths=[]))
    (image,) = Panel(figure, "power 0").axes.images
    if scale:
        assert peak(figure, 0) == place(AT_STATION[0])
    else:
        assert image.get_array().max() < -100
    assert "Path in the fix" not in legend(figure)


def test_a_view_that_cannot_be_drawn_is_refused_with_the_cause():
    with pytest.raises(anmloc.Error, match="Given paths have no samples"):
        draw({"paths": []}, results.result(), view="power")
    with pytest.raises(anmloc.Error, match="expected all, scene or power, got 'map'"):
        draw({"paths": []}, results.result(), view="map")
    with pytest.raises(anmloc.Error, match="more stations than the request"):
        draw({"paths": []}, results.result(paths=[results.path("los", station=1)]))


def test_the_colours_start_at_the_noise_floor():
    noisy = request()
    noise = np.random.default_rng(0).normal(size=(*noisy["received"].shape, 2)) @ [1, 1j]
    noisy["received"] += 3 * noise
    # Each sample has an SNR of 1/18. The tapers leave about 51 · 6 of the 64 · 8 that add up.
    expected_db = -10 * np.log10(1 + 51 * 6 / 18)
    for fields, lowest_db in ((request(), -35), (noisy, expected_db)):
        (image,) = Panel(draw(fields, found(), view="power"), "power 0").axes.images
        assert image.get_clim() == pytest.approx((lowest_db, 0), abs=1.5)
