"""Gives each fuzzer of tests/fuzz/ a short run from a fixed seed."""

import subprocess

import pytest

from launcher.products import BUILD, ROOT

FUZZERS = sorted(source.name.removesuffix("_fuzz.c") for source in ROOT.glob("tests/fuzz/*_fuzz.c"))


@pytest.mark.parametrize("name", FUZZERS)
def test_fuzz(name, tmp_path):
    seconds = 60 if name == "gvt" else 4
    result = subprocess.run(["make", "-C", ROOT, f"fuzz-{name}", f"FUZZ_SECONDS={seconds}",
                             f"FUZZ_CORPUS={tmp_path}", "FUZZ_FLAGS=-seed=1 -verbosity=0"],
                            timeout=600)
    assert result.returncode == 0, f"the input is in {BUILD / 'fuzz'}"
