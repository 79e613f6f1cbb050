"""This module writes a study's report: one HTML page, runs.csv, LaTeX tables and PDF figures."""

import base64
import io
import json
import os
import tempfile
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from lotbench.experiments.report import failures, latex
from lotbench.experiments.report.contents import Contents
from lotbench.experiments.report.exhibits import Drawing, Grid
from lotbench.experiments.report.frame import FAILED, is_above
from lotbench.experiments.study.report_files import ReportFiles
from lotbench.experiments.study.store import Store, reading
from lotbench.formats.tables.sheet_writing import write_sheet
from lotbench.formats.words import printable
from lotbench.plots.chart import TEXT_INCHES, drawing

FIGURE_INCHES = (TEXT_INCHES, 2.9)


def report_study(folder: str | os.PathLike[str], **choices: Any) -> Path:
    """Write the report on the runs finished so far, and return the path of its HTML page.

    The page is report.html, unless a file of the user's has that name.

    `methods` and `classes` choose what is compared, by name or pattern. `measures` and `by` shape the main table, as
    do the other keys of a study's `[[tables]]`. `best_known` is a table of published values.
    """
    folder = Path(folder)
    with reading(folder) as store:
        contents = Contents(store, **choices)
        runs, about = contents.runs.drop(columns="row"), contents.about
        exhibits, outputs = contents.exhibits(), failures.outputs(runs, store)
        facts = _facts(runs, len(contents.planned), store)
    files = ReportFiles(folder, [*contents.inputs, *(folder / name for name in about.get("inputs", ()))])
    with tempfile.TemporaryDirectory(prefix="lotbench-") as scratch:
        sheet, cells = Path(scratch, "runs.csv"), runs.astype(object).where(runs.notna(), None)
        write_sheet(sheet, list(runs.columns), cells.to_numpy().tolist())
        files.add(sheet.name, sheet.read_bytes())
    images = _add_exhibits(exhibits, files, about.get("name") or about["title"])
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(
        autoescape=True, trim_blocks=True, finalize=lambda value: printable(str(value))
    ).from_string(template)
    alarms = {
        "conflicts": list(runs.loc[is_above(runs["best_bound"], runs["best_known"]), "instance"].unique()),
        "refuted": list(runs.loc[runs["refuted"], "method"].unique()),
        "outdated": failures.outdated_words(runs),
    }
    text = page.render(about=about, facts=facts, exhibits=exhibits, images=images, outputs=outputs, **alarms)
    name = files.add("report.html", text.encode())
    files.write()
    return folder / name


def _add_exhibits(exhibits: list[Grid | Drawing], files: ReportFiles, study: str) -> dict[str, str]:
    """Add the tables and figures to the files, as LaTeX and PDF. Return the figures as pictures for the page."""
    tables = {grid.name: latex.table(grid, study) for grid in exhibits if isinstance(grid, Grid) and grid.rows}
    for name, text in tables.items():
        files.add(f"tables/{name}.tex", text.encode())
    files.add("tables.tex", latex.document(tables.values()).encode())
    figures, images = [], {}
    for exhibit in (each for each in exhibits if isinstance(each, Drawing)):
        picture, pdf = io.BytesIO(), io.BytesIO()
        with drawing(None, FIGURE_INCHES) as figure:
            exhibit.draw(figure)
            figure.savefig(picture, format="png", dpi=200)
            figure.savefig(pdf, format="pdf")
        figures.append(latex.figure(exhibit, study, files.add(f"figures/{exhibit.name}.pdf", pdf.getvalue())))
        images[exhibit.name] = base64.b64encode(picture.getvalue()).decode()
    files.add("figures.tex", latex.document(figures).encode())
    return images


def _facts(runs: pd.DataFrame, planned: int, store: Store) -> dict[str, str]:
    state = "complete" if len(runs) == planned else "partial, so the results may change"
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
            ", ".join(
                f"{key.replace('_', ' ')} {value}{' s' * (key == 'time_limit')}"
                for key, value in json.loads(budget).items()
                if value is not None
            )
            for budget in budgets
        )
    )
    facts["Computers"] = "; ".join(runs["machine"].dropna().unique()[:20])
    samples = store.contents(
        "runs", "result", "key", list(runs.drop_duplicates(["method", "machine", "version"])["key"])
    )
    facts["Versions"] = ", ".join(
        sorted({f"{name} {version}" for result in samples if result for name, version in result["versions"].items()})
    )
    return facts
