import io
import sys
import time

import pytest

import jaxcirc as jc
from jaxcirc.batching import progress
from jaxcirc.core import task


class Screen(io.StringIO):
    is_terminal = True

    def isatty(self):
        return self.is_terminal

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


def watch(monkeypatch, patience=0.0):
    monkeypatch.setattr(progress, "SECONDS_OF_PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    return screen


@pytest.mark.parametrize("notebook", [False, True])
def test_a_long_wait_says_what_is_happening_and_then_clears_its_line(monkeypatch, notebook):
    screen, estimate = watch(monkeypatch), task.estimate_on_devices
    if notebook:
        screen.is_terminal = False
        monkeypatch.setitem(sys.modules, "ipykernel", sys)

    def slowly(*args):
        with progress.preparing("compiling"):
            screen.wait_for("jaxcirc: comparing models, compiling (")
        return estimate(*args)

    monkeypatch.setattr(task, "estimate_on_devices", slowly)
    jc.compare(["uniform", "vonmises"], [0.1, 0.5, 0.9])
    *lines, blank, rest = screen.getvalue().split("\r")
    assert (blank, rest) == (" " * max(map(len, lines)), "")


def test_a_batch_shows_its_count(monkeypatch):
    screen = watch(monkeypatch)
    with progress.waiting("fitting"):
        progress.current_reporter()(2048, 5000)
        screen.wait_for("jaxcirc: fitting, 2,048 of 5,000 (")


@pytest.mark.parametrize("case", ["short", "log", "refused"])
def test_nothing_is_shown_of_a_short_wait_or_in_a_log_or_against_the_users_wish(monkeypatch, case):
    screen = watch(monkeypatch, 1000 if case == "short" else 0)
    screen.is_terminal = case != "log"
    outer = progress.progress_bar("a", False) if case == "refused" else progress.waiting("a")
    with outer, progress.waiting("b"):
        time.sleep(0.05)
    assert screen.getvalue() == ""
