"""No command loses an input, a write-protected file or a file that it was not given; and a failure is one line."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import lotbench

posix = pytest.mark.skipif(not sys.platform.startswith("linux"), reason="needs /dev/full and resource limits")


@pytest.fixture
def folder(cli):
    cli("generate", "flowshop-streaming", "--set", "lots=3", "-o", "a.json")
    cli("convert", "a.json", "-o", "a.xlsx")
    cli("solve", "a.json", "-m", "neh", "-o", "r.json")
    Path("helper_of_mine.py").write_text("NOTHING = None\n")
    Path("mine.py").write_text("import helper_of_mine\ndef f(shop):\n    raise SystemExit('it has run')\n")
    for name in ("link.json", "link.lp", "link.svg"):
        Path(name).symlink_to("a.json")
    os.link("a.json", "hard.json")
    os.link("mine.py", "code.json")
    for name in ("locked.json", "locked.csv", "locked.svg", "locked.lp"):
        Path(name).write_text("mine")
        Path(name).chmod(0o444)
    yield cli
    sys.modules.pop("helper_of_mine", None)


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "convert a.xlsx -o a.xlsx",
        "convert a.json -o link.json",
        "convert link.json -o ./a.json",
        "solve a.json -o hard.json",
        "solve a.json --plot link.svg",
        "solve a.json --start r.json -o r.json",
        "solve a.json -m mine.py:f -o mine.py",
        "solve a.json -m mine.py:f -o helper_of_mine.py",
        "solve a.json -m lns --set model=mine.py:f -o mine.py",
        "sweep a.json -m mine.py:f -o code.json",
        "verify a.json -m mine.py:f -o a.json",
        "generate batch-flowshop --plugin mine.py -o mine.py",
        "export a.json -m milp -o link.lp",
        "plot a.json r.json -o link.svg",
        "convert a.json -o locked.csv",
        "generate batch-flowshop -o locked.json",
        "solve a.json -m mine.py:f -o locked.json",
        "sweep a.json --plot locked.svg",
        "export a.json -m milp -o locked.lp",
    ],
)
def test_an_input_or_a_write_protected_file_is_refused_before_the_work(folder, command):
    before, done = contents(), folder(*command.split())
    assert (done.code, done.out, contents()) == (2, "", before)
    assert ("write-protected" if "locked" in command else "is read by this command") in done.err


def test_a_file_that_only_an_earlier_command_read_is_replaced(folder):
    assert folder("check", "a.json", "r.json").code == folder("convert", "a.json", "-o", "r.json").code == 0
    assert Path("r.json").read_text() == Path("a.json").read_text()


def test_audit_replaces_nothing_in_its_folder(cli):
    Path("c.csv").write_text("instance,value\nexample:liao-1,999\n")
    first = Path(cli("audit", "c.csv", "--json").json[0]["file"])
    first.write_text("mine now")
    second = Path(cli("audit", "c.csv", "--json").json[0]["file"])
    assert first.read_text() == "mine now" and lotbench.check(lotbench.read("example:liao-1"), second).feasible
    done = cli("audit", "c.csv", "-o", "c.csv")
    assert (done.code, done.err) == (2, "error: c.csv: is not a folder; the better solutions need one\n")


def command(tmp_path, *arguments, before="", **streams):
    script = f"from lotbench.cli.main import main; {before}main()"
    return subprocess.run(
        [sys.executable, "-B", "-c", script, *arguments], cwd=tmp_path, stderr=subprocess.PIPE, text=True, **streams
    )


@posix
def test_a_full_standard_output_is_one_line_and_costs_no_file(tmp_path):
    with open("/dev/full", "w") as full:
        done = command(tmp_path, "convert", "example:liao-1", "--json", "-o", "a.json", stdout=full)
    assert (done.returncode, done.stderr) == (2, "error: standard output: cannot be written: No space left on device\n")
    assert lotbench.read(tmp_path / "a.json") == lotbench.read("example:liao-1")


@posix
def test_a_workbook_that_cannot_be_written_is_one_line(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
    done = command(tmp_path, "convert", "taillard:ta051", "-o", "a.xlsx", before=limit)
    assert (done.returncode, done.stderr) == (2, "error: a.xlsx: cannot be written: File too large\n")
    assert list(tmp_path.iterdir()) == []


@posix
def test_standard_output_by_name_is_appended_to(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as file:
        command(tmp_path, "convert", "example:liao-1", "-o", "/dev/stdout", stdout=file)
    first, _, rest = log.read_text().partition("\n")
    assert (first, json.loads(rest)) == ("earlier", lotbench.read("example:liao-1").to_dict())
