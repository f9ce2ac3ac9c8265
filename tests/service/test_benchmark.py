import re

from anmloc_service.benchmark.service import run_service_benchmark


def test_the_service_benchmark_runs_and_its_figures_agree():
    report = run_service_benchmark(round_trips=5, load_s=0.1, snapshots=2, cases=["paper"])

    def figure(name):
        return float(re.search(rf"^\| {re.escape(name)} \| ([\d.]+)", report, re.MULTILINE)[1])

    added, no_op = figure("HTTP and queue, ms"), figure("Bare RQ no-op, ms")
    assert 0 < added < figure("Round trip, ms")
    assert abs(figure("HTTP and queue over the no-op") / (added / no_op) - 1) < 0.1
    assert figure("A batch of 2 over its fixes' `compute_s`") > 1
    for workers in (1, 2):
        assert figure(f"paper, in batches | {workers}") > 0
        assert figure(f"paper, 8 clients | {workers}") > 0
