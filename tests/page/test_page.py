"""The page in a real browser, on a real service."""

import gzip
import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from anmloc import simulate
from anmloc_service.launch import running_service
from page.visitor import numbers
from service.harness import until

EXAMPLES = Path(__file__).parents[2] / "examples"
REQUEST, PATHS = ((EXAMPLES / name).read_bytes() for name in ("request.json", "paths.json"))
CLIPPED = """[...document.querySelectorAll(".card :is(td, th, label, button)")]
    .filter((each) => each.getBoundingClientRect().right >
        each.closest(".card").getBoundingClientRect().right)
    .map((each) => each.textContent)"""
needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")


def near(*values):
    return pytest.approx(values, abs=0.15)


def position_by_curl(visitor, folder=None, **variables):
    environment = os.environ | {"no_proxy": "127.0.0.1", **variables}
    answer = subprocess.check_output(visitor.text("#curl"), shell=True, cwd=folder, env=environment)
    return pytest.approx(json.loads(answer)["result"]["position_m"], abs=6e-4)


def test_the_estimate_follows_the_pointer(visitor):
    assert visitor.text("#verdict") == "Consistent fix"
    assert visitor.estimate("Position") == near(20, 5)
    assert visitor.path_names() == ["1. direct", "2. one bounce", "3. one bounce"]
    assert visitor.text(".handle.device") == "Device"

    visitor.drag(".handle.device", 14, -2)
    assert visitor.estimate("Position") == near(14, -2)
    assert abs(visitor.centre("#map .estimate.device circle") - visitor.pixel(14, -2)) < 3

    visitor.drag(".handle.turn.of-device", 8, 4)
    assert visitor.estimate("Faces") == pytest.approx([135], abs=1.5)

    visitor.drag(".handle.scatterer", 9, 10)
    scatterers = [numbers(visitor.text(f"#paths tr:nth-child({n}) td:last-child")) for n in (2, 3)]
    assert near(9, 10, 9, 10) in scatterers  # the estimate, and the truth beneath it


def test_the_keyboard_does_all_that_the_pointer_does(visitor):
    visitor.press(*["Tab"] * 4, *["ArrowLeft"] * 4, "ArrowDown", "Shift+ArrowUp")
    assert visitor.page.get_attribute(":focus", "aria-label") == "Device at 18.00, 4.55 metres"
    assert visitor.estimate("Position") == near(18, 4.55)
    visitor.press("Tab", "ArrowUp", "ArrowUp")
    assert visitor.estimate("Faces") == pytest.approx([21.5], abs=0.5)

    visitor.press("Tab", "Delete", "Delete")
    assert visitor.path_names() == ["1. direct"]
    assert visitor.text("#verdict") == "Unconfirmed fix"
    assert visitor.count("#map .alternative") == 1
    assert visitor.text("#warnings li")
    assert "Device at" in visitor.page.get_attribute(":focus", "aria-label")


def test_the_controls_reach_the_service(visitor):
    def ellipse_mm():
        length, unit = re.search(r"±(\S+)\s(\w+)", visitor.text("#ellipse")).groups()
        return float(length) * {"m": 1000, "mm": 1}[unit]

    at_first = ellipse_mm()
    visitor.set("SNR per sample", -10)
    assert ellipse_mm() / at_first == pytest.approx(10, rel=0.25)
    visitor.click("Reset all")
    assert ellipse_mm() == at_first
    visitor.set("Device antennas", "64")
    assert ellipse_mm() / at_first == pytest.approx(math.sqrt(16 / 64), rel=0.25)

    visitor.set("Clock", "unknown")
    visitor.set("True bias", -35)
    visitor.set("Link", "uplink")
    visitor.set("Sounding", "beam-sweep")
    assert visitor.estimate("Clock bias") == pytest.approx([-35], abs=1)
    assert visitor.estimate("Position") == near(20, 5)


def test_a_blocked_path_shows_where_the_estimate_went_and_the_advice_mends_it(visitor):
    visitor.set("Block the direct path", True)
    assert visitor.text("#verdict") == "Unconfirmed fix"
    assert visitor.estimate("Position")[1] > 15
    box, marker = visitor.page.locator("#map").bounding_box(), "#map .estimate.off-map polygon"
    assert 0 < visitor.centre(marker).imag - box["y"] < 20
    assert "los_path_loss" not in visitor.text("#answer")

    visitor.click("One more scatterer")
    for _ in range(2):
        visitor.click("Add a scatterer")
    assert visitor.estimate("Position") == near(20, 5)
    assert visitor.path_names() == [f"{number}. one bounce" for number in range(1, 6)]


def test_noise_hides_all_paths(visitor):
    visitor.set("SNR per sample", -40)
    assert visitor.text("#verdict") == "No fix"
    assert visitor.text("#missed").startswith("Not found: 3 of the 3 true paths")
    assert visitor.page.is_hidden("#pose")
    visitor.click("Raise the SNR")
    assert visitor.text("#verdict") == "Consistent fix" and visitor.page.is_hidden("#advice")


def test_a_job_is_deleted_once_it_is_shown(visitor):
    with visitor.page.expect_response("**/v1/localizations?*") as posted:
        visitor.click("New noise")
    job_url = f"{visitor.url}/v1/localizations/{posted.value.json()['id']}"
    until(lambda: visitor.page.request.get(job_url).status == 404, patience_s=20)


def test_a_refused_scene_shows_why_and_recovers(visitor):
    visitor.drag(".handle.scatterer", 20, 5)
    assert "from the device" in visitor.text("#error")
    visitor.click("Reset all")
    assert visitor.text("#verdict") == "Consistent fix"
    assert visitor.page.is_hidden("#error")


@needs_curl
def test_the_curl_commands_and_the_saved_request_give_what_the_page_shows(visitor, tmp_path):
    visitor.click("New noise")
    shown = visitor.estimate("Position")
    assert shown == position_by_curl(visitor)

    saved = tmp_path / "it's $my, request.json"
    with visitor.page.expect_download() as download:
        visitor.click("Save request.json")
    download.value.save_as(saved)
    with visitor.page.expect_file_chooser() as chooser:
        visitor.click("Open a request file")
    chooser.value.set_files(saved)
    visitor.page.wait_for_selector("#plot")
    assert visitor.estimate("Position") == shown == position_by_curl(visitor, tmp_path)


@needs_curl
def test_a_simulation_saved_whole_is_localized(visitor, tmp_path):
    saved = tmp_path / "with truth.json"
    device = {"position_m": [15, 1], "array": {"elements": 1}}
    saved.write_text(json.dumps(simulate({"device": device, "snr_db": 20}).to_json()))
    visitor.drop(saved.name, saved.read_bytes())
    assert visitor.estimate("Position") == near(15, 1)
    assert "Faces" not in visitor.text("#pose")
    assert visitor.estimate("Position") == position_by_curl(visitor, tmp_path)


def test_dropped_files_are_localized_and_drawn(visitor):
    for name, content in {
        "request.json": REQUEST,
        "request.json.gz": gzip.compress(REQUEST),
        "paths.json": PATHS,
        "paths from PowerShell.json": PATHS.decode().encode("utf-16"),
    }.items():
        visitor.drop(name, content)
        assert visitor.text("#file-name") == name
        assert visitor.estimate("Position") == near(20, 5)
        assert visitor.page.evaluate("plot.decode().then(() => plot.naturalWidth)") > 0
    assert visitor.text("body").count("Consistent fix") == 1
    plot = visitor.page.context.new_page()
    plot.goto(visitor.page.get_attribute("#plot", "src"))
    assert "x (m)" in plot.content() and "Consistent fix" not in plot.content()
    visitor.click("Back to the scene")
    assert visitor.text("#pose tbody .true-value") == "20.000, 5.000"


def test_a_dropped_batch_is_shown_as_a_track(visitor):
    made = simulate("paper")
    snapshots = np.multiply.outer([1, 1, 0], made.request.received)
    received = {"real": snapshots.real.tolist(), "imag": snapshots.imag.tolist()}
    batch = made.to_json()["request"] | {"received": received}
    visitor.drop("walk.json", json.dumps(batch).encode())
    assert visitor.text("#verdict") == "Track" and visitor.page.is_visible("#plot")
    assert numbers(visitor.text("#verdict-meaning")) == [3, 2, 0, 1]


def test_a_bad_files_fault_is_named_and_its_text_stays_text(visitor):
    markup = "<i id=ours>x<i>"
    for name, content, words in [
        ("notes.json", b"hello", "not valid JSON"),
        ("capture.mat", b"MATLAB 5.0", "anmloc locate"),
        ("ghz.json", json.dumps(json.loads(REQUEST) | {"carrier_hz": 60}).encode(), "GHz?"),
        (markup, json.dumps(json.loads(PATHS) | {"link": markup}).encode(), markup),
    ]:
        visitor.drop(name, content)
        assert words in visitor.text("#error")
        assert visitor.text("#file-name") == name
        assert "`" not in visitor.text("#error")
        assert visitor.page.is_hidden("#retry")
    assert visitor.count("#ours") == 0


@pytest.mark.parametrize("width", [320, 390, 1000])
def test_a_narrow_screen_needs_no_sideways_scrolling_and_takes_touch(visit, service_url, width):
    visitor = visit(service_url, width=width, height=740, has_touch=True, is_mobile=True)
    start, end = visitor.centre(".handle.device"), visitor.pixel(12, 1)
    touch = visitor.page.context.new_cdp_session(visitor.page)
    for phase, points in [
        ("Start", [start]),
        ("Move", [(start + end) / 2]),
        ("Move", [end]),
        ("End", []),
    ]:
        fingers = [{"x": point.real, "y": point.imag} for point in points]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{phase}", "touchPoints": fingers})
    assert visitor.estimate("Position") == pytest.approx([12, 1], abs=0.4)
    assert visitor.page.evaluate("document.documentElement.scrollWidth") == width
    assert visitor.page.evaluate(CLIPPED) == []

    visitor.page.get_by_label("SNR per sample").scroll_into_view_if_needed()
    assert 0 < visitor.centre("#map").imag < 740


@needs_curl
def test_a_key_is_asked_for_and_a_stopped_service_is_reported(visit):
    with running_service(env={"ANMLOC_API_KEYS": "open-sesame"}) as url:
        visitor = visit(url)
        assert "API key" in visitor.text("#error")
        visitor.page.keyboard.type("wrong\n")
        assert "401" in visitor.text("#error")
        visitor.page.get_by_label("API key").fill("open-sesame")
        visitor.press("Enter")
        assert visitor.text("#verdict") == "Consistent fix"
        assert visitor.page.is_hidden("#key") and "sesame" not in visitor.text("body")

        visitor.page.reload()
        by_curl = position_by_curl(visitor, ANMLOC_API_KEY="open-sesame")
        assert visitor.estimate("Position") == by_curl
    visitor.click("New noise")
    assert "does not answer" in visitor.text("#error")
