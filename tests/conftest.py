import json
import os
import signal
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from lotbench import catalogue
from lotbench.catalogue.entries import load
from lotbench.cli.main import run
from lotbench.plugins import loading

# HYPOTHESIS_EXAMPLES=2000 pytest ... makes a long search of it.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", 14)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell's background job starts with Ctrl-C ignored, and the tests that send it would wait for their time limits.
signal.signal(signal.SIGINT, signal.default_int_handler)


# Folders whose methods share kernels that the others lack.
GENERAL = ("flexible", "ordered_batches", "auto_free", "sublot_chains", "one_ended")


def pytest_sessionstart():
    """On a first run, two workers compile different kernels, and then take the others from the cache."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) is not None:
        paths = sorted(method.path for problem in catalogue.BUILT_IN.values() for method in problem.methods)
        paths.sort(key=lambda path: ("flowshop_streaming" in path) + any(each in path for each in GENERAL))
        for path in paths[:: -1 if int(worker[2:]) % 2 else 1]:
            load(path)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(
            code=code, out=out, err=err, json=json.loads(out) if "--json" in arguments and out else None
        )

    return call


@pytest.fixture(autouse=True)
def no_wrong_bound_in_silence(request, caplog):
    """A run drops a bound that the checker disproves, and goes on. Only a test that plants one may see that."""
    yield
    if not request.node.get_closest_marker("plants_wrong_bounds"):
        assert [record.message for record in caplog.get_records("call") if "WRONG" in record.message] == []


@pytest.fixture(autouse=True)
def no_plugins_left_over():
    yield
    for name in catalogue.PROBLEMS.keys() - catalogue.BUILT_IN.keys():
        del catalogue.PROBLEMS[name]
    loading._files.clear()
