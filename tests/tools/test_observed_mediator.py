"""The two builds of the mediator in which a test sees every lock."""

import subprocess

import pytest

from launcher.products import ROOT


def make(*arguments):
    result = subprocess.run(["make", "-C", ROOT, *arguments], text=True, timeout=3600,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert result.returncode == 0, result.stdout
    return result.stdout


def test_the_shared_lock_is_held_briefly():
    assert "PASSED" in make("lock-hold")


@pytest.mark.parametrize("seconds", [5, pytest.param(900, marks=pytest.mark.soak)])
def test_threads_do_not_race(seconds):
    assert " rounds, " in make("threaded", f"THREADED_SECONDS={seconds}")
