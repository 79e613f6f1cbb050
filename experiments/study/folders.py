"""Keeps a study, its quick form and its tuning apart, where they are given the same folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lotbench.errors import InputError
from lotbench.experiments.study import store
from lotbench.experiments.study.cases import Drawn
from lotbench.experiments.study.plan import Plan
from lotbench.experiments.study.report_files import ReportFiles
from lotbench.formats.output import unused_name
from lotbench.notes import caution


def folder_for(out: Path, quick: bool, tune: bool) -> Path:
    """The folder to run in. The full study always has `out` itself; the others only while they are alone there."""
    wanted, present = _form({"quick": quick, "tunings": tune}), _form_in(out)
    if wanted and present not in (None, wanted):
        caution(f"{out} holds {_words(present)}, so {_words(wanted)} goes into {out / wanted}.")
        return folder_for(out / wanted, quick, tune)
    return out


def drawn_before(out: Path, folder: Path, quick: bool, tune: bool) -> Drawn:
    """The stored instances that a run in `folder` goes on with: its own, or else those of the full study in `out`."""
    for place, form in ((folder, _form({"quick": quick, "tunings": tune})), (out, "")):
        if _form_in(place) == form:
            with store.reading(place) as stored:
                return stored.drawn()
    return Drawn()


def make_room(plan: Plan, stored: store.Store, folder: Path) -> None:
    """Move a quick form or a tuning into a folder of its own, before a full study takes its place."""
    if _form(plan.about) or not (present := _form(stored.about())):
        return
    target = unused_name(folder / present)
    try:
        target.mkdir()
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    stored.copy_to(target)
    ReportFiles(folder, [*plan.inputs, *(folder / name for name in stored.about().get("inputs", ()))]).move_to(target)
    caution(f"{folder} held {_words(present)}, which is now in {target}.")


def _form(about: Mapping[str, Any]) -> str:
    return "-".join(["quick"] * bool(about.get("quick")) + ["tuning"] * bool(about["tunings"]))


def _form_in(folder: Path) -> str | None:
    if not (folder / store.FILE).is_file() or not (folder / store.FILE).stat().st_size:
        return None
    with store.reading(folder) as stored:
        return _form(stored.about()) if stored.has_plan() else None


def _words(form: str | None) -> str:
    return {"": "a full study", "quick": "a quick form"}.get(form or "", f"a {form}".replace("-", " "))
