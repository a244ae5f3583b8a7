"""What it costs to start a VM, in Bochs's time, which is counted in instructions."""

import re

import pytest

from harness import bare, configuration

PAGES_PER_MIB = 256


def logged_at(log, event):
    return float(re.findall(rf"\[ *([\d.]+)\] {event}", log)[-1])


def cost(system, mebibytes):
    """Seconds from before the start until the guest has run and ended, and pages beyond its RAM."""
    system.command(f"set vm memory={mebibytes}M cmdline=act=vmx")
    # Typed in one go, so that the marker's log line is just ahead of the real start.
    system.send("start marker\rstart vm\r")
    system.expect(r"vm: powered off")
    log = system.command("log")
    seconds = logged_at(log, "vm: powered off") - logged_at(log, "marker: started")

    free = system.free_pages()
    system.command("set vm cmdline=act=spin")
    system.command("start vm")
    pages = free - system.free_pages() - mebibytes * PAGES_PER_MIB
    system.command("destroy vm")
    return seconds, pages


@pytest.mark.only("bochs")
def test_time_and_memory_grow_no_faster_than_ram(boot):
    system = boot(configuration(marker=bare("hostile", "act=vmx", autostart="no"),
                                vm=bare("hostile", autostart="no")),
                  "--no-gpu", "--memory", "1536M")
    system.wait_for_prompt()
    small, large = cost(system, 128), cost(system, 1280)
    print(f"(seconds, extra pages) at 128 MiB: {small}; at 1280 MiB: {large}")
    assert 0 < small[0] < large[0] <= 10 * small[0]
    assert 0 < small[1] <= large[1] <= 10 * small[1]
    system.poweroff()
