"""The hypervisor's own faults, made by a scratch image that differs in one driver."""

import re

import pytest

from harness import BUILD, configuration


@pytest.mark.parametrize("mistake, cause, where", [
    ("write-code", r"page fault.*code 0x3,", "rtc_init"),
    ("write-code-alias", r"page fault.*code 0x2,", "rtc_init"),
    ("run-data", r"page fault.*code 0x11,", "boot_main"),
    ("overflow-stack", r"double fault", "recurse"),
])
def test_a_fault_is_reported_and_ends_the_run(boot, mistake, cause, where):
    system = boot(configuration(), "--hypervisor", BUILD / "faulty/mullion.elf", "--unchecked",
                  "--no-gpu", "--module", f"{mistake}={__file__}")
    assert system.wait_for_exit() != 0
    report = system.transcript()
    assert re.search(rf"mullion: panic: {cause}.*rsp ffff.*r15 [0-9a-f]{{16}}.*backtrace:"
                     rf".* {where}[.\w]*\+0x.*mullion: halted", report, re.DOTALL), report
