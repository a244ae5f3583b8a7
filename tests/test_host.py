"""Runs each cmocka program of tests/host/."""

import re
import subprocess

import pytest

from launcher.products import BUILD, ROOT

PROGRAMS = sorted(source.stem for source in ROOT.glob("tests/host/*_test.c"))


@pytest.mark.parametrize("program", PROGRAMS)
def test_host(program, record_property):
    result = subprocess.run([BUILD / "host" / program], cwd=ROOT, timeout=600, text=True,
                            errors="replace", stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    print(result.stdout)
    cases = len(re.findall(r"^\[ +OK \]", result.stdout, re.MULTILINE))
    assert result.returncode == 0
    assert cases > 0
    record_property("cases", cases)
