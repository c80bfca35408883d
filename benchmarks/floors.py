"""The quick runs on real data that the tests also make, beside their floors."""

from benchmarks.report import Bench
from evaluation.floors import check_floors
from evaluation.real_data import SCORES


def measure(bench: Bench) -> None:
    data = bench.find("captures").parent
    rows = []
    for tool in SCORES:
        for verdict in check_floors(tool, data):
            rows.append((tool, verdict.figure, f"{verdict.value:.4g}", verdict.floor))
            if not verdict.holds:
                bench.broken_floors.append(f"{tool}: {verdict.figure}")
    bench.table("Quick runs", ("tool", "figure", "measured", "floor"), rows)
