"""The channel to a child process, which solvers and studies share."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from lotbench.solving.child_process import ChildProcess, death_message

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and process groups")

OBEDIENT = """
import os, pickle, queue, subprocess, sys, time
from lotbench.solving.child_process import ParentChannel, flush_output

def fork():
    if not (pid := os.fork()):
        time.sleep(60)
        os._exit(0)
    return pid

def main():
    parent, waiting = ParentChannel(), queue.SimpleQueue()
    parent.listen(waiting.put)
    while True:
        parent.send(eval(waiting.get()))
"""


@pytest.fixture
def environment(tmp_path):
    (tmp_path / "obedient.py").write_text(OBEDIENT)
    return os.environ | {"PYTHONPATH": str(tmp_path)}


@pytest.fixture
def child(tmp_path, environment):
    process = ChildProcess("obedient", tmp_path / "log", environment)
    yield process
    process.kill()


def ask(child, expression):
    child.send(expression)
    return child.receive(60)


def has_ended(pid):
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_printing_and_reading_do_not_disturb_the_channel(child, tmp_path):
    assert ask(child, "print('é', end=''), flush_output(), os.write(1, b'!'), sys.stdin.read()")[2:] == (1, "")
    assert (tmp_path / "log").read_text("utf-8") == "é!"
    assert ask(child, "b'x' * 10**6") == b"x" * 10**6 and child.megabytes() > 1
    with pytest.raises(TimeoutError):
        child.receive(0.01)


def test_a_death_in_the_middle_of_a_message(child):
    with pytest.raises(EOFError):
        ask(child, "os.write(parent._outgoing.fileno(), pickle.dumps('x' * 99)[:50]), os._exit(3)")
    assert death_message(child.exit_code(), "oh\n") == "its process died with exit code 3; last output: oh"
    child.kill()
    child.send("too late")
    with pytest.raises(EOFError):
        child.receive(0.01)


def test_a_death_is_noticed_although_a_fork_keeps_the_pipe_open(child):
    orphan = ask(child, "fork()")
    child.send("os._exit(0)")
    while child.is_alive:
        time.sleep(0.01)
    with pytest.raises(EOFError):
        child.receive(0.01)
    child.kill()
    assert has_ended(orphan)


def test_a_descendant_in_a_session_of_its_own_is_killed_too(child):
    descendant = ask(child, "subprocess.Popen(['sleep', '60'], start_new_session=True).pid")
    child.kill()
    assert has_ended(descendant) and not child.is_alive


def test_a_child_leaves_with_its_parent_although_a_fork_keeps_the_pipe_open(tmp_path, environment):
    script = """
import os, pathlib, obedient
from lotbench.solving.child_process import ChildProcess
child = ChildProcess("obedient", pathlib.Path("log"), os.environ)
child.send("os.getpid()")
pathlib.Path("pids").write_text(f"{child.receive(60)} {obedient.fork()}")
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    child, fork = map(int, (tmp_path / "pids").read_text().split())
    try:
        assert has_ended(child)
    finally:
        psutil.Process(fork).kill()
