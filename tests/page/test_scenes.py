"""The scenes in space, each as a visitor would try it."""

import math

import pytest

from page.visitor import numbers


def miss_m(visitor, *place):
    return math.dist([*visitor.estimate("Position"), *visitor.estimate("Height")], place)


def test_a_handset_is_located_from_a_mast_at_any_height(visit, service_url):
    visitor = visit(f"{service_url}/#mast")
    assert visitor.text("#verdict") == "Consistent fix"
    assert visitor.page.is_visible("#side") and visitor.count(".handle.of-device") == 0
    visitor.drag(".handle.device", 25, -4)
    top_at_first = visitor.page.text_content("#side text")
    visitor.set("Device height", 4)
    visitor.set("Station height", 14)
    visitor.set("True bias", -25)
    assert miss_m(visitor, 25, -4, 4) < 0.5
    assert visitor.estimate("Clock bias") == pytest.approx([-25], abs=1.5)
    assert visitor.page.text_content("#side text") == "15 m" != top_at_first
    assert "AOA elevation" in visitor.text("#paths") and "AOD" not in visitor.text("#paths")


def test_stations_are_moved_removed_and_added(visit, service_url):
    visitor = visit(f"{service_url}/#three-stations")
    assert visitor.text("#verdict") == "Consistent fix"
    assert {f"direct, station {n}" for n in range(3)} <= {
        name.split(". ")[1] for name in visitor.path_names()
    }

    visitor.drag("[aria-label^='Station 1 at']", 55, 30)
    assert visitor.text("#station-title") == "Station 1"
    visitor.set("Station faces", -160)
    visitor.set("Station height", 20)
    assert numbers(
        visitor.page.get_attribute("[aria-label^='Station 1 at']", "aria-label")
    ) == pytest.approx([1, 55, 30, 20], abs=0.3)
    visitor.set("Clock", "per_station")
    assert miss_m(visitor, 26, 18, 1.5) < 0.3
    assert visitor.estimate("Clock 2") == pytest.approx([54], abs=1)
    assert "from-stations" in visitor.text("#curl")

    for _ in range(2):
        visitor.click("Remove this station")
    assert visitor.count("#map .station rect") == 1 and "from-stations" not in visitor.text("#curl")
    visitor.click("Add a station")
    assert miss_m(visitor, 26, 18, 1.5) < 0.3


def test_behind_a_building_only_the_map_finds_the_device(visitor):
    visitor.choose("Street corner")
    assert visitor.page.url.endswith("#street-corner") and visitor.count("#map .wall") == 3
    visitor.drag(".handle.device", 20, 2)
    assert visitor.path_names()[0] == "1. direct" and miss_m(visitor, 20, 2, 1.5) < 0.5

    visitor.drag(".handle.device", 34, 18)
    assert visitor.text("#verdict") == "Consistent fix" and miss_m(visitor, 34, 18, 1.5) < 0.5
    assert visitor.count("#map .ray.los") == 0 < visitor.count("#map .ray.multi-bounce")
    assert visitor.count("#map .ray.blocked") == 1 and "along the map" in visitor.text("#lesson")

    visitor.set("Give the map to the service", False)
    assert visitor.count("#map .wall.withheld") == 3
    assert miss_m(visitor, 34, 18, 1.5) > 5
    assert "a reflection was taken for the direct path" in visitor.text("#lesson")
    visitor.click("Give the map")
    assert miss_m(visitor, 34, 18, 1.5) < 0.5 and visitor.count("#miss.wrong") == 0

    visitor.click("Add a station")
    assert any(name.endswith("direct, station 1") for name in visitor.path_names())

    visitor.drag(".handle.device", 10, 20)
    assert visitor.text("#verdict") == "No result"
    assert visitor.text("#error").startswith("Device: no path")
    visitor.choose("The paper's scene")
    assert visitor.estimate("Position") == pytest.approx([20, 5], abs=0.1)
    assert visitor.page.is_hidden("#side") and visitor.count("#map .wall") == 0
