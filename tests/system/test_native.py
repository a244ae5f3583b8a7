"""The baseline: stock i915 on the GPU model, with no hypervisor."""

import re

import pytest

from harness import COUNTED_TIME, Guest, configuration, linux


@pytest.mark.parametrize("build", ["", pytest.param("debian-6.1", marks=pytest.mark.soak),
                                   pytest.param("debian-6.12", marks=pytest.mark.soak)],
                         ids=lambda build: build or "slim")
def test_i915_drives_the_model(boot, build):
    system = boot(configuration(a=linux("a", "gpu-workload", build, memory="384M")),
                  "--native", *COUNTED_TIME)
    guest = Guest(system, "a")
    assert "6 rounds" in guest.result("gpu-workload")
    assert "PASS" in guest.run("gpu-contexts")
    # The emulated PC's own firmware and processor draw a few complaints.
    assert [line for line in guest.kernel_warnings() if re.search("i915|drm|WARNING", line)] == []
    guest.send("poweroff\r")
    assert system.wait_for_exit() == 0
    assert all(engine["batches"] >= 6 for engine in system.gpu_report()["engines"].values())
