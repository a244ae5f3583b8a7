"""VT-x and AMD-V: the one that the CPU has is chosen, and guests get the same CPU from both."""

import pytest

from harness import bare, configuration, linux
from launcher.qemu import HASWELL_WITH_AMD_V


def test_a_guests_cpu_behaves_as_the_manuals_say(boot):
    system = boot(configuration(a=bare("processor")), "--no-gpu")
    with system.console("a") as guest:
        guest.result("processor")
    system.poweroff()


@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware", ["bios", "uefi"])
def test_amd_v_on_two_parallel_cpus(boot, firmware):
    # As a Zen, Linux uses the MSRs that only AMD's CPUs have.
    model = HASWELL_WITH_AMD_V + (",family=23,model=1" if firmware == "uefi" else "")
    system = boot(configuration(a=linux("a", "cpu-load", cpus=2)), "--no-gpu", "--cpus", 2,
                  "--parallel", "--firmware", firmware, "--cpu-model", model)
    with system.console("a") as guest:
        assert guest.result("cpu-load").startswith("2 CPUs")
        assert guest.kernel_warnings() == []
    assert "AMD-V with nested paging" in system.command("info")
    log = system.command("log")
    assert "cpu: 2 in use" in log and "interrupts remapped" in log
    system.poweroff()


@pytest.mark.only("qemu")
def test_amd_v_without_nested_paging_is_named(boot):
    system = boot(configuration(a=bare("processor")), "--no-gpu",
                  "--cpu-model", HASWELL_WITH_AMD_V.replace("+npt", "-npt"))
    assert "missing AMD-V feature: nested paging" in system.command("log")
    assert system.states() == {"a": "stopped"}
    system.poweroff()
