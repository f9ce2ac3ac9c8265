"""deploy/nginx.conf, run by a real nginx in front of a real service."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

import anmloc
from service.harness import JOBS, REQUEST, Api, capture, free_port, problem, until

EXAMPLE = Path(__file__).parents[2] / "deploy/nginx.conf"
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")

pytestmark = pytest.mark.skipif(not (NGINX or os.environ.get("CI")), reason="needs nginx")


@pytest.fixture(scope="module")
def clients(module_site):
    """One through nginx and one straight to the API, both without the prefix."""
    _, direct = module_site.serve(root_path="/anmloc/")
    folder, port = module_site.folder, free_port()
    example = EXAMPLE.read_text().replace("listen 8080", f"listen 127.0.0.1:{port}")
    example = example.replace("127.0.0.1:8000", f"127.0.0.1:{direct.base_url.port}")
    paths = "".join(f"{name}_temp_path {name};" for name in TEMPORARY)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}\n"
        f"http {{ access_log off; {paths}\n{example} }}"
    )
    module_site.family.start([NGINX, "-p", folder, "-e", "nginx.log", "-c", "nginx.conf"])
    proxied = module_site.enter_context(Api(f"http://127.0.0.1:{port}"))

    def answers():
        with suppress(httpx.TransportError):
            return proxied.get("/anmloc/readyz").is_success

    until(answers)
    return proxied, direct


def test_location_and_redirects_keep_the_prefix(clients):
    proxied, _ = clients
    link = proxied.post(f"/anmloc{JOBS}?wait=0", json=REQUEST).headers["location"]
    assert link.startswith(f"/anmloc{JOBS}/")
    assert proxied.get(link, params={"wait": 60}).json()["status"] == "succeeded"

    assert proxied.get(f"{link}/").headers["location"] == f"{proxied.base_url}{link}"
    assert proxied.get("/anmloc", follow_redirects=True).url.path == "/anmloc/"
    assert proxied.put(link).headers["allow"] == "DELETE, GET"
    assert proxied.get("/anmloc/metrics").status_code == 404


@pytest.mark.parametrize("page", ["/anmloc/docs", "/anmloc/"])
def test_a_page_finds_all_that_it_links_to(clients, page):
    proxied, _ = clients
    response = proxied.get(page)
    links = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+)""", response.text)
    assert len(links) >= 3
    for link in links:
        assert proxied.get(response.url.join(link)).status_code == 200, link
    assert proxied.get("/anmloc/openapi.json").json()["servers"] == [{"url": "/anmloc"}]


def test_a_body_of_megabytes_and_the_client_get_through(clients):
    proxied, _ = clients
    refusal = proxied.post(f"/anmloc{JOBS}", json=capture(1024, 16, carrier_hz=60))
    assert problem(refusal, 422)["errors"][0]["pointer"] == "/carrier_hz"
    with anmloc.Client(f"{proxied.base_url}/anmloc") as client:
        assert client.localize(REQUEST).position_m == pytest.approx((8, 2), abs=0.1)


def test_a_proxy_may_also_strip_the_prefix(clients):
    _, direct = clients
    link = direct.post(JOBS, json=REQUEST).headers["location"]
    redirect = direct.get(f"{link.removeprefix('/anmloc')}/")
    assert redirect.headers["location"] == f"{direct.base_url}{link}"
    assert direct.metric("anmloc_http_requests_total", route=JOBS) > 0
