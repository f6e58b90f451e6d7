import itertools
import re
import threading

import numba
import pytest

import agents
from agents.display.progress import Progress, announcing_compilation


@pytest.fixture
def slow_clock(monkeypatch):
    """A second passes whenever it is read."""
    monkeypatch.setattr("time.monotonic", itertools.count().__next__)


@pytest.mark.parametrize("scenario", ["paper", "fair", "bursty"])
def test_the_size_comes_first_and_progress_shows_inside_an_episode(scenario, small, slow_clock, capsys):
    agents.evaluate(["greedy"], scenario, episodes=1, **small | {"episode_steps": 60})
    errors = capsys.readouterr().err
    assert errors.startswith("Scoring 1 agent on 60 slots in 1 episode.\n")
    reached = list(map(int, re.findall(r"0 of 1 done, (\d+) of 60 slots, about .* left", errors)))
    assert reached == sorted(reached)
    assert reached[0] < 10 < 40 < reached[-1]


def test_time_spent_compiling_is_no_part_of_the_time_left(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr("time.monotonic", lambda: now)
    with Progress(1, 100) as progress:
        now = 60
        progress.working(0.25)
        now = 70
        progress.working(20.25)
    assert capsys.readouterr().err.splitlines()[1:] == [
        "Episodes: 0 of 1 done, 0 of 100 slots.",
        "Episodes: 0 of 1 done, 20 of 100 slots, about 40 s left.",
    ]


def test_a_notebook_gets_one_line_that_is_rewritten(slow_clock, monkeypatch, capsys):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    with Progress(2, 10) as progress:
        progress.working(3)
        progress.finish(2, 10)
    errors = capsys.readouterr().err
    assert (errors.count("\r"), errors.count("\n")) == (3, 1)
    assert errors.split("\r")[-1].strip() == "Episodes: 2 of 2 done."


def test_a_terminal_gets_a_bar_and_its_cursor_back(slow_clock, monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    with Progress(2, 10) as progress:
        progress.working(3)
    errors = capsys.readouterr().err
    assert "3 of 10 slots" in errors
    assert errors.rindex("\x1b[?25h") > errors.rindex("\x1b[?25l")


def compile_two_functions():
    with announcing_compilation():
        inner = numba.njit(lambda x: x)
        numba.njit(lambda x: inner(x))(1)
        inner(1.5)


def test_a_log_gets_one_line_about_compiling(capsys):
    compile_two_functions()
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Compiling.")


def test_a_terminal_gets_a_clock_whose_thread_ends_with_the_block(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    before = threading.enumerate()
    compile_two_functions()
    assert all(thread.done.is_set() for thread in set(threading.enumerate()) - set(before))
    errors = capsys.readouterr().err
    assert errors.count("Compiling.") == 1
    assert "0:00:0" in errors
    assert errors.count("\x1b[?25l") == errors.count("\x1b[?25h") == 1
