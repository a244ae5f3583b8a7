"""Thirty-two Linux guests boot together on one CPU and a 256 MiB aperture."""

import pytest

from harness import configuration, linux

NAMES = [f"g{number}" for number in range(1, 33)]


@pytest.mark.soak
def test_thirty_two_guests_probe_in_time_and_pass(boot):
    system = boot(configuration(**{
        name: linux(name, f"gpu-workload --pattern {pattern} --rounds 1", resolution="none",
                    gpu="yes")
        for pattern, name in enumerate(NAMES, 1)}))
    for name in NAMES:
        with system.console(name) as guest:
            guest.result("gpu-workload")
            assert guest.kernel_warnings() == []
    table = system.gpu_shares()
    assert list(table) == NAMES
    assert {(row["hangs"], row["refused"]) for row in table.values()} == {("0", "0")}
    system.poweroff()
