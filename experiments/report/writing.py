"""Writes a study's report: one HTML page, runs.csv, LaTeX tables and PDF figures."""

import base64
import io
import json
import os
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd

from lotbench.errors import InputError
from lotbench.experiments.report import bounds, comparing, latex, mishaps, models, tuning
from lotbench.experiments.report.exhibits import Drawing, Grid
from lotbench.experiments.report.frame import FAILED, finished, is_above, planned_runs
from lotbench.experiments.report.scales import scale_of
from lotbench.experiments.study.store import Store, reading
from lotbench.formats.output import write_text
from lotbench.formats.sheet_writing import write_sheet
from lotbench.formats.words import printable
from lotbench.plots.chart import drawing

# Exhibits that a later report of the same folder may lack.
_OCCASIONAL = (
    *("paper-[0-9]*", "tuning-[0-9]*", "failures", "methods", "classes", "friedman", "wilcoxon"),
    *("models", "models-classes", "bounds", "bounds-classes", "refuted", "profiles", "boxes", "convergence"),
)


def report_study(folder: str | os.PathLike[str]) -> Path:
    """Report on the runs finished so far. Returns the path of report.html."""
    folder = Path(folder)
    with reading(folder) as store:
        about, planned = store.about(), planned_runs(store)
        runs = finished(planned)
        exhibits, outputs = list(_exhibits(runs, store)) if len(runs) else [], mishaps.outputs(runs, store)
        facts = _facts(runs, len(planned), store)
    write_sheet(
        folder / "runs.csv", list(runs.columns), runs.astype(object).where(runs.notna(), None).to_numpy().tolist()
    )
    for subfolder, suffix in (("tables", "tex"), ("figures", "pdf")):
        try:
            (folder / subfolder).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder / subfolder}: cannot be written: {error.strerror}") from None
        for pattern in _OCCASIONAL:
            for outdated in (folder / subfolder).glob(f"{pattern}.{suffix}"):
                outdated.unlink(missing_ok=True)
    tables = {grid.name: latex.table(grid) for grid in exhibits if isinstance(grid, Grid) and grid.rows}
    for name, text in tables.items():
        write_text(folder / "tables" / f"{name}.tex", text)
    write_text(folder / "tables.tex", latex.document(tables.values()))
    images = {each.name: _image(each, folder / "figures") for each in exhibits if isinstance(each, Drawing)}
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(
        autoescape=True, trim_blocks=True, finalize=lambda value: printable(str(value))
    ).from_string(template)
    alarms = {
        "conflicts": list(runs.loc[is_above(runs["best_bound"], runs["best_known"]), "instance"].unique()),
        "refuted": list(runs.loc[runs["refuted"], "method"].unique()),
    }
    write_text(
        folder / "report.html",
        page.render(about=about, facts=facts, exhibits=exhibits, images=images, outputs=outputs, **alarms),
    )
    return folder / "report.html"


def _exhibits(runs: pd.DataFrame, store: Store) -> Iterator[Grid | Drawing]:
    tunings, scale, methods = store.about()["tunings"], scale_of(runs), runs[runs["role"] == "method"]
    if len(methods) and not tunings:
        yield from comparing.tables(methods, scale)
    if runs["status"].isin(FAILED).any():
        yield mishaps.failures(runs)
    for number, experiment in enumerate(tunings, 1):
        yield from tuning.exhibits(runs, experiment, number)
    yield from models.exhibits(runs, scale)
    yield from bounds.exhibits(runs, scale, store.about().get("our_bounds", []))
    if len(methods) and not tunings:
        yield from comparing.exhibits(methods, store, scale)


def _image(exhibit: Drawing, folder: Path) -> str:
    """Saves the PDF, and returns a PNG for the page."""
    picture = io.BytesIO()
    with drawing(folder / f"{exhibit.name}.pdf", (9, 3.8)) as figure:
        exhibit.draw(figure)
        figure.savefig(picture, format="png")
    return base64.b64encode(picture.getvalue()).decode()


def _facts(runs: pd.DataFrame, planned: int, store: Store) -> dict[str, str]:
    state = "complete" if len(runs) == planned else "partial: the figures may change"
    facts = {"Runs": f"{len(runs):,} of {planned:,} ({state}); {runs['status'].isin(FAILED).sum():,} failed"}
    facts["Instances"] = (
        f"{runs['hash'].nunique():,}, "
        f"of which {runs.loc[runs['optimum'].notna(), 'hash'].nunique():,} have a proven optimum"
    )
    budgets = {
        json.dumps(json.loads(row[0])["budget"]) for row in store.connection.execute("SELECT content FROM methods")
    }
    facts["Budgets"] = "; ".join(
        sorted(
            ", ".join(f"{k.replace('_', ' ')} {v}" for k, v in json.loads(b).items() if v is not None) for b in budgets
        )
    )
    facts["Machines"] = "; ".join(runs["machine"].dropna().unique()[:20])
    samples = store.contents("runs", "result", "key", list(runs.drop_duplicates(["method", "machine"])["key"]))
    facts["Versions"] = ", ".join(
        sorted({f"{name} {version}" for result in samples if result for name, version in result["versions"].items()})
    )
    return facts
