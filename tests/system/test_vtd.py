"""VT-d, nested paging and the GPU together. In Bochs, the units are a model of Haswell's."""

import re

from harness import configuration, linux


def test_two_guests_drive_the_gpu_through_vtd(boot):
    system = boot(configuration(**{
        name: linux(name, f"gpu-workload --pattern {pattern} --rounds 2", gpu="yes")
        for pattern, name in enumerate("ab", 1)}), "--iommu")
    assert re.search(r"VT-d +on, .* interrupts remapped", system.command("info"))
    for name in "ab":
        with system.console(name) as guest:
            guest.result("gpu-workload")

    # The RAM of a is taken out of the GPU's domain, while that of b stays in.
    system.command("destroy a")
    assert "PASS" in system.shell("b", "gpu-workload --rounds 1")
    assert "VT-d blocked" not in system.command("log")
    report = system.poweroff()
    assert report["counters"]["interrupts"] > 0
    assert all(engine["batches"] >= 5 for engine in report["engines"].values())
