"""Makes the manual's plots and its screenshot anew. It needs the test extras and Chromium."""

import shutil
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import anmloc
from anmloc.plot import save
from anmloc.simulation import named_scene
from anmloc_service.launch import running_service

HERE = Path(__file__).parent


def street_corner() -> None:
    request = anmloc.simulate("street-corner").request
    result = anmloc.localize(request)
    save(anmloc.draw(request, result, view="scene"), HERE / "street-corner.png")
    save(anmloc.draw(request, result, view="power"), HERE / "power.png")


def track() -> None:
    """A handset walks along the street, and then around the corner."""
    walk = [(x, 3) for x in range(12, 35)] + [(35, y) for y in range(3, 24)]
    requests = []
    for seed, (x, y) in enumerate(walk):
        scene = named_scene("street-corner")
        scene["seed"] = seed
        scene["device"]["position_m"] = [x, y, 1.5]
        requests.append(anmloc.simulate(scene).request)
    received = np.array([request.resolved_captures[0].received for request in requests])
    batch = dict(requests[0]) | {"received": received}
    save(anmloc.draw(batch, anmloc.localize_batch(batch)), HERE / "track.png")


def page() -> None:
    with running_service() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1280, "height": 796})
        tab.goto(f"{url}/#street-corner")
        tab.wait_for_selector("main[aria-busy=false]")
        tab.screenshot(path=HERE / "page.png", animations="disabled")


if __name__ == "__main__":
    street_corner()
    track()
    page()
