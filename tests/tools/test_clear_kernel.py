"""The hypervisor builds without an assembler for the GPU, so the kernel's words are committed."""

import subprocess

from launcher.products import ROOT


def test_the_committed_words_are_the_sources():
    source = ROOT / "drivers/igd/clear_kernel.g4a"
    words = subprocess.run(["intel-gen4asm", "--advanced", "--gen", "7.5", source], check=True,
                           capture_output=True, text=True).stdout
    assert words == source.with_suffix(".inc").read_text()
