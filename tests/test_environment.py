"""What the machine decides: quotas, fonts, and numba's switch for debugging."""

import os
import subprocess
import sys
import warnings
from types import SimpleNamespace

import proclimits
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import lotbench
from lotbench.experiments.study.supervisor import Supervisor
from lotbench.plots import fonts
from lotbench.plots.chart import drawing

RARE = "\U00030001"  # a Chinese character that hardly any font has


def test_the_defaults_keep_within_a_quota(monkeypatch):
    monkeypatch.setattr(proclimits, "get_cpu_limit", lambda: 0.5)
    monkeypatch.setattr(proclimits, "get_memory_budget", lambda: SimpleNamespace(limit=1000 << 20))
    assert lotbench.solve(lotbench.read("example:rodoslu-equal"), "neh").budget["threads"] == 1
    (supervisor := Supervisor(sharers=2)).close()
    assert supervisor.default_megabytes == 400


def test_the_evaluator_works_without_compilation():
    script = """
import lotbench, numpy as np
for problem in ("flowshop-streaming", "jobshop-streaming", "batch-flowshop", "serial-batch", "jit-sequencing"):
    ev = lotbench.evaluator(instance := lotbench.generate(problem, 1))
    order = ev.listed()
    value = lotbench.check(instance, ev.solution(order)).objective
    print(np.allclose([ev(order), ev(order.tolist()), *ev(np.tile(order, (2, 1)))], value))
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["True"] * 5, "")


@pytest.fixture
def install_font(tmp_path, monkeypatch):
    """Installs one that has a single character, after matplotlib has made its list."""
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    files = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)

    def install(character):
        builder, names = FontBuilder(1000, isTTF=True), [".notdef", "rare"]
        builder.setupGlyphOrder(names)
        builder.setupCharacterMap({ord(character): "rare"})
        builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in names})
        builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable({"familyName": "Rare Signs", "styleName": "Regular"})
        builder.setupOS2()
        builder.setupPost()
        builder.save(tmp_path / "rare.ttf")
        files.append(str(tmp_path / "rare.ttf"))

    def forget():
        fonts._installed.cache_clear(), fonts._covering.cache_clear()

    forget()
    yield install
    forget()


def test_a_chart_takes_missing_characters_from_an_installed_font(install_font, tmp_path, caplog):
    install_font(RARE)
    lots = [lotbench.Lot(name=RARE, size=1, times=[1, 2]), lotbench.Lot(name="Ö", size=1, times=[2, 1])]
    chart = lotbench.plot(lotbench.FlowShop(name=RARE, lots=lots), {"sequence": [RARE, "Ö"]})
    with drawing(None, (3, 2)) as figure, warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of each box that it draws
        figure.add_subplot().bar([RARE, "b"], [1, 2])
        figure.savefig(tmp_path / "as-in-a-report.png")
        chart.savefig(tmp_path / "chart.png")
    assert caplog.text == ""


def test_a_character_that_no_font_has_is_named_once(install_font, tmp_path, caplog):
    shop = lotbench.FlowShop(name=RARE, lots=[lotbench.Lot(size=1, times=[1])])
    lotbench.plot(shop, {"sequence": ["1"]}, tmp_path / "a.png")
    assert caplog.text.count(f"No installed font has the characters {RARE},") == 1
