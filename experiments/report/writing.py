"""Writes a study's report: one HTML page, runs.csv, LaTeX tables and PDF figures."""

import base64
import io
import json
import os
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd

from lotbench.errors import InputError
from lotbench.experiments.report import comparing, latex, tuning
from lotbench.experiments.report.exhibits import Drawing, Grid
from lotbench.experiments.report.frame import CLOSE, FAILED, finished, planned_runs
from lotbench.experiments.study.store import Store, reading
from lotbench.formats.output import write_text
from lotbench.formats.sheet_writing import write_sheet
from lotbench.formats.words import printable
from lotbench.plots.chart import drawing


def report_study(folder: str | os.PathLike[str]) -> Path:
    """Report on the runs finished so far. Returns the path of report.html."""
    folder = Path(folder)
    with reading(folder) as store:
        about, planned = store.about(), planned_runs(store)
        runs = finished(planned)
        exhibits: list[Grid | Drawing] = []
        if len(runs):
            for number, experiment in enumerate(about["tunings"], 1):
                exhibits += tuning.exhibits(runs, experiment, number)
            exhibits += [] if about["tunings"] else comparing.exhibits(runs, store)
        if runs["status"].isin(FAILED).any():
            exhibits.insert(0 if about["tunings"] else 1, comparing.failures(runs))
        facts = _facts(runs, len(planned), store)
    write_sheet(
        folder / "runs.csv", list(runs.columns), runs.astype(object).where(runs.notna(), None).to_numpy().tolist()
    )
    for subfolder, suffix in (("tables", "tex"), ("figures", "pdf")):
        try:
            (folder / subfolder).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder / subfolder}: cannot be written: {error.strerror}") from None
        for pattern in ("paper-[0-9]*", "tuning-[0-9]*", "failures", "classes", "friedman", "wilcoxon"):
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
    conflicts = runs.loc[runs["best_bound"] > runs["best_known"] * (1 + CLOSE), "instance"].unique()
    write_text(
        folder / "report.html",
        page.render(about=about, facts=facts, exhibits=exhibits, images=images, conflicts=list(conflicts)),
    )
    return folder / "report.html"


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
