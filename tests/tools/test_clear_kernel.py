"""The hypervisor builds without an assembler for the GPU, so the kernel's words are committed."""

import subprocess

import pytest

from launcher.products import ROOT


@pytest.mark.parametrize("kernel", ["clear_kernel", "selftest_kernel"])
def test_the_committed_words_are_the_sources(kernel):
    source = ROOT / f"drivers/igd/{kernel}.g4a"
    words = subprocess.run(["intel-gen4asm", "--advanced", "--gen", "7.5", source], check=True,
                           capture_output=True, text=True).stdout
    assert words == source.with_suffix(".inc").read_text()
