"""Targets for job shop lot streaming. --data is a folder with la01.txt to la40.txt and the CSV files named below."""

import csv
import json
from argparse import Namespace
from pathlib import Path
from statistics import mean, median
from typing import Any

from harness import main, mean_excess, report, solve, solve_alone

import lotbench

SCHEDULES = Path(__file__).parent / "schedules"


def _rows(options: Namespace, name: str) -> list[dict[str, str]]:
    if options.data is None:
        raise SystemExit(__doc__)
    return list(csv.DictReader((Path(options.data) / name).read_text().splitlines()))


def _lawrence(options: Namespace, name: str, **instance_options: Any) -> Any:
    return lotbench.read(Path(options.data) / f"{name}.txt", **instance_options)


def _keep_the_better(path: Path, instance: Any, result: lotbench.Result) -> None:
    if not path.exists() or result.objective < lotbench.check(instance, json.loads(path.read_text())).objective:
        path.write_text(json.dumps(result.solution) + "\n")


def table3(options: Namespace) -> None:
    """buscher-shen-table3.csv has the columns name, sublots, load_bound and makespan."""
    SCHEDULES.mkdir(exist_ok=True)
    cells, results = [row for row in _rows(options, "buscher-shen-table3.csv") if row["sublots"] != "1"], []
    for cell in cells:
        instance = _lawrence(options, cell["name"], sublots=int(cell["sublots"]), sizing="consistent")
        results.append(result := solve(instance, time_limit=options.time_limit or 30))
        print(
            *cell.values(),
            f"ours {result.objective:.2f} bound {result.bound:.2f} in {result.seconds:.1f} s",
            flush=True,
        )
        if result.objective < float(cell["makespan"]) - 0.1:
            _keep_the_better(SCHEDULES / f"{cell['name']}-{cell['sublots']}.json", instance, result)
    leads = [float(cell["makespan"]) - result.objective for cell, result in zip(cells, results, strict=True)]
    report(
        "all", results, f"at or below the paper {sum(x >= -0.1 for x in leads)}, strictly {sum(x > 0.1 for x in leads)}"
    )


def la04(options: Namespace) -> None:
    for sublots in (2, 3, 4):
        result = solve(_lawrence(options, "la04", sublots=sublots), time_limit=options.time_limit or 30)
        report(f"{sublots} equal sublots", [result], f"makespan {result.objective}")


def classical(options: Namespace) -> None:
    """optima.csv and taillard.csv have the columns name and optimum."""
    rows = [row for row in _rows(options, "optima.csv") if row["name"].startswith("la")]
    _against_optima("la01-la40", [solve(_lawrence(options, row["name"])) for row in rows], rows)
    rows = _rows(options, "taillard.csv")
    _against_optima("ta01-ta10", [solve(lotbench.read(f"taillard:{row['name']}")) for row in rows], rows)


def longer(options: Namespace) -> None:
    """The folder also has ta11.txt to ta20.txt, and ta11-ta20.csv with the columns instance and upper."""
    seconds, rows = options.time_limit or 60, _rows(options, "taillard.csv")
    _against_optima(
        "ta01-ta10", [solve(lotbench.read(f"taillard:{row['name']}"), "auto", seconds) for row in rows], rows
    )
    rows = [{"name": row["instance"], "optimum": row["upper"]} for row in _rows(options, "ta11-ta20.csv")]
    _against_optima("ta11-ta20", [solve(_lawrence(options, row["name"]), "auto", seconds) for row in rows], rows)


def sublots(options: Namespace) -> None:
    shops = [_lawrence(options, f"la{number}", sublots=2) for number in range(16, 41)]
    report("la16-la40, 2 equal sublots", [solve(shop, time_limit=options.time_limit or 3) for shop in shops])


def _against_optima(label: str, results: list[lotbench.Result], rows: list[dict[str, str]]) -> None:
    optima = [float(row["optimum"]) for row in rows]
    assert all(result.bound <= optimum <= result.objective for result, optimum in zip(results, optima, strict=True))
    below = mean(1 - result.bound / optimum for result, optimum in zip(results, optima, strict=True))
    figures = f"bounds below the optimum {below:.3%}, median {median(result.seconds for result in results):.2f} s"
    report(label, results, f"above the optimum {mean_excess(results, optima)}, {figures}")


def large(options: Namespace) -> None:
    for sizing in ("equal", "consistent"):
        solve_alone(
            lotbench.generate("jobshop-streaming", options.first_seed, lots=50, machines=15, sublots=8, sizing=sizing)
        )


if __name__ == "__main__":
    main(table3, la04, classical, longer, sublots, large)
