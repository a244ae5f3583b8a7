"""The baseline: stock i915 on the GPU model, with no hypervisor."""

import re

import pytest

from harness import COUNTED_TIME, Guest, configuration, linux

# Bochs's Haswell has one thread by CPUID leaf 1 and eight cores by leaf 4, which Linux 6.12 checks.
BOCHS_TOPOLOGY = re.compile(r"at arch/x86/kernel/cpu/topology_common\.c:\d+ parse_legacy")


@pytest.mark.parametrize("build", ["", pytest.param("debian-6.1", marks=pytest.mark.soak),
                                   pytest.param("debian-6.12", marks=pytest.mark.soak)],
                         ids=lambda build: build or "slim")
def test_i915_drives_the_model(boot, machine, build):
    system = boot(configuration(a=linux("a", "gpu-workload", build, memory="384M")),
                  "--native", *COUNTED_TIME)
    guest = Guest(system, "a")
    assert "6 rounds" in guest.result("gpu-workload")
    assert "PASS" in guest.run("gpu-contexts")
    # The emulated PC's own firmware and processor draw a few complaints.
    assert [line for line in guest.kernel_warnings() if re.search("i915|drm|WARNING", line)
            and not (machine == "bochs" and BOCHS_TOPOLOGY.search(line))] == []
    guest.send("poweroff\r")
    assert system.wait_for_exit() == 0
    assert all(engine["batches"] >= 6 for engine in system.gpu_report()["engines"].values())
