import re

from anmloc_service.benchmark.service import run_service_benchmark


def test_the_service_benchmark_runs_and_its_figures_agree():
    report = run_service_benchmark(round_trips=5, load_s=0.2)

    def median(name):
        return float(re.search(rf"^ *{name} +([\d.]+)", report, re.MULTILINE)[1])

    added, no_op = median("HTTP and queue, ms"), median("Bare RQ no-op round trip, ms")
    assert 0 < added < median("Round trip, ms")
    assert abs(median("HTTP and queue over no-op") / (added / no_op) - 1) < 0.1
    assert median("1") > 0 and median("2") > 0  # fixes a second, by number of workers
