"""The hypervisor builds without an assembler for the GPU, so the kernel's words are committed."""

import subprocess

import pytest

from launcher.products import ROOT

each_kernel = pytest.mark.parametrize("kernel", [
    "clear_kernel", "selftest/kernel", "clear_slm_kernel", "selftest/slm_kernel"])


@each_kernel
def test_the_committed_words_are_the_sources(kernel):
    source = ROOT / f"drivers/igd/{kernel}.g4a"
    words = subprocess.run(["intel-gen4asm", "--advanced", "--gen", "7.5", source], check=True,
                           capture_output=True, text=True).stdout
    assert words == source.with_suffix(".inc").read_text()


@each_kernel
def test_a_comparison_into_null_yields_the_thread(kernel):
    """Haswell's errata require it."""
    lines = (ROOT / f"drivers/igd/{kernel}.g4a").read_text().splitlines()
    comparisons = [line for line in lines if line.startswith("cmp") and " null<" in line]
    assert comparisons and all(" switch}" in line for line in comparisons)
