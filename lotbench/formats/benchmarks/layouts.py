"""The text layouts of the benchmark sets, by the names that `--format` takes. Each reads one shop from its lines."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from lotbench.errors import InputError
from lotbench.formats.benchmarks.classical_shop import Choices, ClassicalShop
from lotbench.formats.benchmarks.number_lines import Line, Lines
from lotbench.option_table import BATCH_SHOP, FLOW_SHOP, JOB_SHOP

MOST_PER_STAGE = 10  # or the number of jobs: larger numbers are due dates, where the two lines are equally long


class Layout(NamedTuple):
    """A layout, with what picks it among others that fit: the options `problem` and `rows`, or a caption."""

    words: str
    read: Callable[[Lines], ClassicalShop]
    problem: str
    rows: str | None = None
    caption: str | None = None  # a pattern for the file's lines of text


def _machine_rows(lines: Lines) -> ClassicalShop:
    jobs, machines = lines.counts(2, 5)  # Taillard's go on with a seed and bounds
    return ClassicalShop.flow(list(zip(*lines.matrix(machines, jobs), strict=True)))


def _job_rows(lines: Lines) -> ClassicalShop:
    return ClassicalShop.flow(lines.matrix(*lines.counts(*(1, 2, 5) if lines.is_named else (1, 2))))


def _pairs(lines: Lines, is_ragged: bool) -> ClassicalShop:
    jobs, machines = lines.counts(2, 5)
    routes, short = [], []
    for line in lines.take(jobs, None if is_ragged else 2 * machines):
        words = list(line.words)
        while is_ragged and words and words[-1] == "-1":
            words.pop()
        if len(words) % 2 or not words:
            raise InputError(f"{line.place}: expected pairs of a machine and a time, found {len(words)} numbers")
        numbers = replace(line, words=words).numbers()
        routes.append(line.route(numbers[::2], numbers[1::2], machines))
        short += [line] * (len(line.words) == len(numbers) != 2 * machines)
    if {0, machines} <= {machine for route in routes for machine, _ in route}:
        raise InputError(f"{line.place}: the routes have the machines 0 and {machines}, but there are {machines}")
    # Small times could pass for machines, though hardly for routes that visit none twice.
    is_likely = max(map(len, routes)) > 1 and all(len(dict(route)) == len(route) for route in routes)
    doubt = (
        f"{short[0].place}: only this route does not have {machines} steps, so the line may be damaged"
        if len(short) == 1 < jobs
        else ""
    )
    return replace(ClassicalShop.routed(routes), doubt=doubt, is_unlikely=is_ragged and not is_likely)


def _two_matrices(lines: Lines, times_first: bool) -> ClassicalShop:
    jobs, machines = lines.counts(2, 6)
    first, second = (list(lines.take(jobs, machines)) for _ in range(2))
    routes = []
    for times, order in zip(first, second, strict=True) if times_first else zip(second, first, strict=True):
        routes.append(order.route(order.numbers(), times.numbers(), machines))
        if not lines.is_named and len(dict(routes[-1])) < machines:
            raise InputError(f"{order.place}: expected each machine once")
    return ClassicalShop.routed(routes)


def _flexible(lines: Lines) -> ClassicalShop:
    jobs, machines = lines.counts(2, 3)
    shop = ClassicalShop([_operations(line, machines) for line in lines.take(jobs)])
    operations, rest = sum(map(len, shop.jobs)), lines.rest()
    if len(rest) == machines * operations and all(len(line.words) == operations for line in rest):
        lines.at += len(rest)
        raise InputError(
            f"{rest[0].place}: a matrix of setup times between operations follows for each machine. lotbench has only "
            "changeovers between lots, so it cannot read this shop"
        )
    return shop


def _operations(line: Line, machines: int) -> Choices:
    """A job of an `.fjs` file: a count of operations, and for each a count of machines with their times."""
    numbers, found, at = line.numbers(), [], 1
    while at < len(numbers) and isinstance(count := numbers[at], int) and 0 < count <= (len(numbers) - at) // 2:
        pairs, at = numbers[at + 1 : at + 1 + 2 * count], at + 1 + 2 * count
        options = list(dict.fromkeys(line.route(pairs[::2], pairs[1::2], machines) if len(pairs) % 2 == 0 else ()))
        found.append(options)
        if len(dict(options)) < len(options):
            raise InputError(f"{line.place}: operation {len(found)} has two times on one machine")
    if at != len(numbers) or len(found) != numbers[0] or not found:
        raise InputError(
            f"{line.place}: expected {numbers[0]} operations, each a count and that many machines with times"
        )
    return found


def _with_due_dates(lines: Lines) -> ClassicalShop:
    jobs, machines = lines.counts(1)
    (line,) = lines.take(1, jobs)
    dates = [{"due": due} for due in line.numbers(signed=True)]
    return _changeovers(
        lines, replace(ClassicalShop.flow(lines.matrix(jobs, machines)), dates=dates, objective="tardiness")
    )


def _hybrid(lines: Lines) -> ClassicalShop:
    jobs, stages = lines.counts(1)
    (line,) = lines.take(1, stages)
    if not all(isinstance(count, int) and count > 0 for count in line.numbers()):
        raise InputError(f"{line.place}: expected the number of machines at each stage")
    shop = replace(ClassicalShop.flow(lines.matrix(jobs, stages)), stages=line.numbers())
    return _changeovers(lines, replace(shop, is_unlikely=max(line.numbers()) > max(jobs, MOST_PER_STAGE)))


def _changeovers(lines: Lines, shop: ClassicalShop, is_required: bool = False) -> ClassicalShop:
    """The shop with a matrix of changeovers for each machine, if any lines follow."""
    jobs, machines = len(shop.jobs), len(shop.jobs[0])
    if not is_required and not lines.rest():
        return shop
    rows = lines.matrix(jobs * machines, jobs)
    return replace(shop, changeovers=[rows[at : at + jobs] for at in range(0, len(rows), jobs)])


def _with_changeovers(lines: Lines) -> ClassicalShop:
    return _changeovers(lines, ClassicalShop.flow(lines.matrix(*lines.counts(1))), is_required=True)


def _one_batch_machine(lines: Lines, keys: tuple[str, ...], objective: str, is_sure: bool) -> ClassicalShop:
    count, capacity = lines.count("jobs"), next(lines.take(1, 1)).numbers()[0]
    jobs: list[dict[str, Any]] = []
    for line in lines.take(count, len(keys)):
        jobs.append(dict(zip(keys, line.numbers(signed=True), strict=True)))
        replace(line, words=[word for word, key in zip(line.words, keys, strict=True) if key != "due"]).numbers()
    times = [[job.pop("time")] for job in jobs]
    doubt = f"{line.place}: the rows may hold {', '.join(keys)}, but nothing in the file says so" * (not is_sure)
    is_unlikely = any(job["size"] > capacity for job in jobs)
    shop = ClassicalShop.flow(times)
    return replace(shop, dates=jobs, capacity=capacity, objective=objective, doubt=doubt, is_unlikely=is_unlikely)


_ABOVE = r"(?s)(^|\n)\W*({})\W*\n(.*\n)?\W*({})\W*(\n|$)"
_TIMES, _ROUTES = "(processing )?times|durations", "machines|rout(es|ing)|(machine )?(order|sequence)s?"
LAYOUTS = {
    "taillard": Layout(
        "a flow shop with a row of times per machine", _machine_rows, FLOW_SHOP, "machines", "processing times *:"
    ),
    "job-rows": Layout("a flow shop with a row of times per job", _job_rows, FLOW_SHOP, "jobs"),
    "or-library": Layout(
        "a row per job, with a pair of machine and time for each machine", partial(_pairs, is_ragged=False), JOB_SHOP
    ),
    "pairs": Layout(
        "a row per job, with any number of pairs of machine and time", partial(_pairs, is_ragged=True), JOB_SHOP
    ),
    "times-routes": Layout(
        "a job shop as a matrix of times by step, then one of machines",
        partial(_two_matrices, times_first=True),
        JOB_SHOP,
        None,
        _ABOVE.format(_TIMES, _ROUTES),
    ),
    "routes-times": Layout(
        "a job shop as a matrix of machines, then one of times by step",
        partial(_two_matrices, times_first=False),
        JOB_SHOP,
        None,
        _ABOVE.format(_ROUTES, _TIMES),
    ),
    "fjs": Layout("a flexible job shop, with the machines and times of each operation", _flexible, ""),
    "ruiz": Layout("a row of times per job, then a matrix of changeovers per machine", _with_changeovers, FLOW_SHOP),
    "vallada": Layout("a line of due dates, then a row of times per job", _with_due_dates, FLOW_SHOP),
    "hybrid": Layout("a line with the machines at each stage, then a row of times per job", _hybrid, ""),
    "daste": Layout(
        "one batch machine, with rows of duration, size, weight and due date",
        partial(_one_batch_machine, keys=("time", "size", "weight", "due"), objective="max-lateness", is_sure=True),
        BATCH_SHOP,
        caption=r"duration\W+size\W+weight\W+due",
    ),
    "queiroga": Layout(
        "one batch machine, with rows of duration, due date, size, weight and release date",
        partial(
            _one_batch_machine, keys=("time", "due", "size", "weight", "release"), objective="tardiness", is_sure=False
        ),
        BATCH_SHOP,
        caption="end problem specification",
    ),
}
