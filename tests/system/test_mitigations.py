"""What info says of the CPU's flaws, and whether hyper-threads are parked."""

import re

import pytest

from harness import bare, configuration

FLAWS = ["L1TF", "MDS", "iTLB multihit", "Spectre v2", "hyper-threads"]
TWO_THREADS = ("--no-gpu", "--emulator-option", "cpu: count=1:1:2")


@pytest.mark.only("bochs")
@pytest.mark.parametrize("setting, cpus, states", [
    # Bochs has the launch microcode, which lacks MD_CLEAR and IBPB.
    ("on", "1 in use, 1", ["mitigated", "vulnerable: needs newer microcode", "mitigated",
                           "vulnerable between guests: needs newer microcode", "mitigated"]),
    ("off", "2 in use, 0", ["vulnerable: mitigations are off"] * 5),
], ids=["on", "off"])
def test_the_setting_decides_each_flaw(boot, setting, cpus, states):
    system = boot(configuration({"mitigations": setting}, a=bare("memory")), *TWO_THREADS)
    with system.console("a") as guest:
        guest.result("memory")
    info = system.command("info")
    for flaw, state in zip(FLAWS, states):
        assert re.search(rf"{flaw} +{state}", info), info
    assert f"{cpus} hyper-threads parked" in system.command("log")
