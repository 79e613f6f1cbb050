"""What a release offered, every later one offers too."""

import json
import shutil

import pytest
import released
from support import ROOT

import lotbench

SAMPLES = ROOT / "tests" / "samples"


def losses(before, now, place=""):
    if not isinstance(before, dict):
        return [] if before == now else [f"{place}: {before!r} became {now!r}"]
    missing = [f"{place}/{key} is gone" for key in before if key not in now]
    return missing + [loss for key in before if key in now for loss in losses(before[key], now[key], f"{place}/{key}")]


@pytest.mark.parametrize("part", released.PARTS)
def test_nothing_released_is_lost(part):
    now, records = released.PARTS[part](), sorted((SAMPLES / "surface").glob("*.json"))
    assert records
    for record in records:
        assert losses(json.loads(record.read_text())[part], now) == []


def test_a_stored_study_of_every_kind_of_method_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "format-1" / "mixed-study", tmp_path / "study")
    before = lotbench.study_results(folder)
    counts = lotbench.run_study(folder / "study.toml", folder)
    assert counts == {"planned": 22, "reused": 0, "ran": 22, "failed": 0}
    assert lotbench.study_results(folder, solutions=True)["objective"].notna().sum() == 22
    assert lotbench.study_results(folder)["hash"].tolist() == before["hash"].tolist()
    old = lotbench.study_results(folder, replaced=True)
    assert old["seconds"].tolist() == before["seconds"].tolist()
