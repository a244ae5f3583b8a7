"""More virtual CPUs than real ones."""

import re

import pytest

from harness import SMALL_GPU, configuration, linux

NAMES = ["a", "b"]
DRIFT_LIMIT = 0.001


def clocks(text):
    """The guest's time, the machine's, and the uncertainty between them, in nanoseconds."""
    return [int(number) for number in re.findall(r"_ns=(\d+)", text)]


@pytest.mark.only("bochs")
@pytest.mark.parametrize("rounds", [10, pytest.param(200, marks=pytest.mark.soak)])
def test_two_four_way_guests_on_two_cpus(boot, rounds):
    system = boot(configuration(**{
        name: linux(name, f"gpu-clock; gpu-workload --pattern {pattern} --rounds {rounds // 2} "
                    f">/gpu & cpu-load --pattern {pattern} --rounds {rounds}; wait; cat /gpu",
                    cpus=4, memory="128M", **SMALL_GPU)
        for pattern, name in enumerate(NAMES, 1)}), "--cpus", 2)
    assert re.search(r"^cpus +2 ", system.command("info"), re.M)
    starts, checksums = {}, set()
    for name in NAMES:
        with system.console(name) as guest:
            starts[name] = clocks(guest.result("gpu-clock"))
            load = guest.result("cpu-load")
            assert load.startswith(f"4 CPUs, {rounds} rounds")
            checksums.add(load.split()[-1])
            guest.result("gpu-workload")
    assert len(checksums) == 2

    for name in NAMES:
        with system.console(name) as guest:
            # The readings must be far enough apart for their uncertainty to fit in the limit.
            while True:
                guest_end, machine_end, error = clocks(guest.run("gpu-clock"))
                guest_start, machine_start, start_error = starts[name]
                elapsed = guest_end - guest_start
                if error + start_error < elapsed * DRIFT_LIMIT / 2:
                    break
                guest.run("sleep 3")
            wrap = 80 << 32
            drift = (machine_end - machine_start - elapsed + wrap // 2) % wrap - wrap // 2
            print(f"{name}: {drift} ns of drift in {elapsed} ns")
            assert abs(drift) + error + start_error < elapsed * DRIFT_LIMIT
            assert guest.kernel_warnings() == []
    system.poweroff()
