"""Fifteen Linux guests boot together on one CPU and a 256 MiB aperture."""

import pytest

from harness import SMALL_GPU, configuration, linux

NAMES = [f"g{number}" for number in range(1, 16)]


@pytest.mark.soak
def test_fifteen_guests_probe_in_time_and_pass(boot):
    system = boot(configuration(**{
        name: linux(name, f"gpu-workload --pattern {pattern} --rounds 1", fences=2, **SMALL_GPU)
        for pattern, name in enumerate(NAMES, 1)}))
    for name in NAMES:
        with system.console(name) as guest:
            guest.result("gpu-workload")
            assert guest.kernel_warnings() == []
    assert {(row["hangs"], row["refused"]) for row in system.gpu_shares().values()} == {("0", "0")}
    system.poweroff()
