"""The example of a `Formulation` in docs/models.md, run as a reader would run it."""

import re
import runpy

import pytest
from support import ROOT

import lotbench

SECTION = (ROOT / "docs" / "models.md").read_text(encoding="utf-8").split("## Write your own")[1]


@pytest.fixture
def script(tmp_path):
    (tmp_path / "mine.py").write_text(re.search(r"```python\n(.*?)```", SECTION, re.DOTALL)[1], encoding="utf-8")
    return str(tmp_path / "mine.py")


def test_it_prints_what_the_page_says(script, capsys):
    runpy.run_path(script, run_name="__main__")
    assert capsys.readouterr().out.strip() == re.search(r"This prints `(.*?)`", SECTION)[1]


def test_it_passes_verify(script):
    outcome = lotbench.verify("batch-flowshop", f"{script}:build", count=10)
    assert outcome.verdict == "passed" and outcome.instances > 0


@pytest.mark.parametrize("method", ["lns", "relax-and-fix"])
def test_the_heuristics_use_its_start_and_its_groups(script, method):
    shop = lotbench.generate("batch-flowshop", jobs=4, sizes="small")
    start = {"batches": [[job.name] for job in shop.jobs]}
    result = lotbench.solve(shop, method, model=f"{script}:build", start=start, iterations=20, threads=1)
    assert result.objective < lotbench.check(shop, start).objective and not result.warnings
