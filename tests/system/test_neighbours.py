"""What a spinning guest loses while others start and end on its CPU, in Bochs's counted time."""

import re

import pytest

from harness import SMALL_GPU, bare, configuration

pytestmark = pytest.mark.only("bochs")

WINDOW = r"permille=(\d+) longest_us=(\d+)\s"


def windows(system, at_least):
    """(thousandths of the CPU, longest gap in microseconds) for each window so far."""
    with system.console("watch") as guest:
        for _ in range(at_least):
            guest.expect(WINDOW)
    return [(int(part), int(gap)) for part, gap in re.findall(WINDOW, system.transcript())]


def uptime(system):
    return float(system.find("info", r"^uptime +([\d.]+)s")[1])


def test_a_large_gpu_guest_starts_and_ends_in_its_own_time(boot):
    system = boot(configuration(
        watch=bare("stopwatch", "act=watch"),
        large=bare("hostile", "act=spin", memory="1G", autostart="no", **SMALL_GPU)),
        "--iommu", "--cpus", 1, "--memory", "1280M", "--gpu", "firmware=none")
    began = uptime(system)
    for command in ("start", "reboot", "destroy"):
        system.command(f"{command} large")
    seen = windows(system, int((uptime(system) - began) / 0.21) + 1)
    print(seen)
    assert 450 <= min(part for part, _ in seen) < 900
    assert max(gap for _, gap in seen) <= 20_000
    system.poweroff()


@pytest.mark.soak
def test_reboot_loops_leave_a_neighbour_its_part(boot, tmp_path):
    initrd = tmp_path / "initrd"
    initrd.write_bytes(bytes(40 << 20))
    loops = {f"loop{n}": bare("stopwatch", "act=reboot", initrd=initrd, memory="44M")
             for n in range(24)}
    system = boot(configuration(watch=bare("stopwatch", "act=watch window=2000"), **loops),
                  "--no-gpu", "--cpus", 1, "--memory", "1280M")
    seen = windows(system, 5)
    print(seen)
    assert len(re.findall("loop0: started", system.command("log"))) > 1
    assert min(part for part, _ in seen) >= 36
    system.poweroff()
