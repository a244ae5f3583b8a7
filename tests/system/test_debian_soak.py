"""
Four guests run Debian's graphics stack while they are destroyed, restarted and switched on the
display. MULLION_SOAK_MINUTES says for how long.
"""

import itertools
import os
import random
import time

import pytest

from debian import KERNELS, assert_nothing_went_wrong, boot_guests, debian

pytestmark = [pytest.mark.only("qemu"), pytest.mark.soak]

MINUTES = float(os.environ.get("MULLION_SOAK_MINUTES", 30))
NAMES = "abcd"
MEDIATOR_PAGES_FOR_A_GUEST = 9 * 256
WORKLOADS = ["gem_blt", "xorg", "kmscube", "gem_exec_ctx", "modetest", "gem_exec_nop", "vaapi",
             "kms_vblank", "glmark2_brief", "compute"]


def endless_work(first):
    """Each guest begins at another place in the list. A failure ends the loop."""
    order = " ".join(WORKLOADS[first:] + WORKLOADS[:first])
    return f"while workload {order}; do true; done >/tmp/output & true"


def passes(system, name):
    output = system.shell(name, "cat /tmp/output")
    assert "FAIL" not in output, f"{name}: {output}"
    return output.count("PASS")


def start_all(system):
    for name in NAMES:
        system.command(f"start {name}")


def stop_all(system):
    for name in NAMES:
        system.command(f"destroy {name}")
        system.wait_for_state(name, "stopped")


def test_four_guests_come_and_go(boot):
    system = boot_guests(boot, **{
        name: debian(name, KERNELS[index % 2], endless_work(2 * index), autostart="no")
        for index, name in enumerate(NAMES)})
    free_at_first = system.free_pages()
    start_all(system)

    chance = random.Random(1)
    shown = itertools.cycle(NAMES)
    goals = dict.fromkeys(NAMES, 1)
    completed = restarts = 0
    free = []
    end = time.monotonic() + 60 * MINUTES
    while time.monotonic() < end or not restarts:
        system.command(f"display {next(shown)}")
        name = chance.choice(NAMES)
        done = passes(system, name)
        if done >= goals[name]:
            # It is in the middle of its next workload, and so are its neighbours.
            assert_nothing_went_wrong(system, name)
            system.command(f"destroy {name}")
            system.wait_for_state(name, "stopped")
            system.command(f"start {name}")
            free.append(system.free_pages())
            goals[name] = chance.randint(1, 4)
            completed += done
            restarts += 1
            print(f"restarted {name} after {done} workloads; {free[-1]} pages are free")
        time.sleep(2)

    completed += sum(passes(system, name) for name in NAMES)
    assert_nothing_went_wrong(system)
    stop_all(system)
    print(f"{completed} workloads, {restarts} restarts")
    assert max(free) - min(free) <= len(NAMES) * MEDIATOR_PAGES_FOR_A_GUEST
    assert system.free_pages() == free_at_first
    system.poweroff()
