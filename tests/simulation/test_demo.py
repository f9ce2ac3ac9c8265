"""`anmloc demo`, through a service of its own."""

import re
import socket

from anmloc import localize, simulate
from anmloc_service.cli import main
from anmloc_service.cli.demo import comparison


def test_the_demo_shows_two_fixes_near_their_bounds_and_stops_its_service(capsys, monkeypatch):
    monkeypatch.setenv("ANMLOC_API_KEYS", "of-the-users-own-service")
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    _, paper, mast = printed.split("POST ")
    assert "Fix: consistent, from 3 paths" in paper and "20.000, 5.000 " in paper
    assert "Fix: consistent" in mast and "32.000, 5.000, 1.500" in mast
    assert "orientation (deg)" in paper and "clock bias (ns)" in mast
    rows = [line.split() for line in printed.splitlines() if re.search(r"\((m|ns|deg)\)", line)]
    assert len(rows) == 2 * (2 + 3 * 3)
    assert [row for row in rows if float(row[-2]) > 4 * float(row[-1])] == []
    port = int(re.search(r"http://127.0.0.1:(\d+)", printed)[1])
    with socket.create_server(("127.0.0.1", port)):  # raises if the service still listens
        pass


def test_the_demos_table_survives_a_result_without_a_fix():
    simulation = simulate({"scatterers": [], "clock_bias_s": 0})
    table = comparison(localize(simulation.request), simulation)
    assert table.startswith("Fix: none")
    assert "position (m)" not in table and "TOA (ns)" in table
