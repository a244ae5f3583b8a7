"""The GPU model's own proof: what stock Linux makes of each part, with no hypervisor."""

import json
import os
import re
import time

import pytest
from PIL import Image

from harness import PATIENCE, Guest, configuration, linux

MEMORY = 256 << 20
SMALL_MONITOR = ("--gpu", "monitor=1024x768")


def native(boot, run, kernel_options, *options):
    vm = linux("a", run, options=kernel_options, memory=f"{MEMORY >> 20}M")
    system = boot(configuration(a=vm), "--native", *options)
    return system, Guest(system, "a")


def complaints(guest):
    """The kernel's warnings, but for those about the emulated PC's own firmware and processor."""
    return [line for line in guest.kernel_warnings()
            if re.search("i915|drm|WARNING|dmar|iommu|remap", line, re.IGNORECASE)]


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def fresh_report(system):
    """A report that was begun after this call."""
    def report():
        return json.loads((system.folder / "gpu.json").read_text())

    for _ in range(2):
        seen = report()["time_ns"]
        eventually(lambda: report()["time_ns"] != seen)
    return system.gpu_report()


def animation(system, guest, tiling):
    """The picture after some page flips between blitter-drawn frames, under a cursor."""
    guest.run(f": >log; gpu-animate --frames 3 --linger 1 --tiling {tiling} >log & "
              "until grep -q . log; do usleep 50000; done; grep lingering log")
    fresh_report(system)
    picture = Image.open(system.folder / "screen.ppm").copy()
    guest.run("kill $!; wait")
    return picture


@pytest.mark.only("bochs")
def test_linux_drives_the_gpu_through_the_modelled_iommu(boot):
    # Bochs 2.7 cannot deliver to a logical x2APIC destination.
    system, guest = native(boot, "gpu-workload", "intel_iommu=on x2apic_phys", "--iommu",
                           "--record", *SMALL_MONITOR)
    guest.result("gpu-workload")
    log = guest.run("dmesg | grep DMAR")
    assert "fed90000 ver 1:0 cap c0000020660462 ecap f0101a" in log
    assert "dmar0: Using Queued invalidation" in log
    assert "IR-PCI-MSI" in guest.run("grep i915 /proc/interrupts")
    assert "IR-IO-APIC" in guest.run("grep ttyS0 /proc/interrupts")
    assert complaints(guest) == []
    # Linux hands out bus addresses from 4 GiB down, so these reached RAM only by translation.
    blits = [access["physical"] for access in fresh_report(system)["accesses"]
             if access["unit"] == "bcs"]
    assert blits and min(blits) > MEMORY


@pytest.mark.parametrize("part, threads", [("gt2", 140),
                                           pytest.param("gt1", 70, marks=pytest.mark.soak),
                                           pytest.param("gt3e", 280, marks=pytest.mark.soak)])
def test_i915_clears_the_threads_sleeps_and_recovers_from_a_hang(boot, part, threads):
    # With drawing off, any draw dirties every thread. Drawn, the triangle below would start none.
    system, guest = native(boot, "", "", "--gpu", f"part={part}", "--gpu", "draw=0", *SMALL_MONITOR)
    guest.wait_for_shell()
    # The driver ends its probe by drawing a triangle, and clears when the next context comes.
    assert fresh_report(system)["dirty_threads"] == threads
    assert "PASS" in guest.run("gpu-workload --rounds 1")
    before = fresh_report(system)
    assert before["dirty_threads"] == 0
    assert before["counters"]["asleep_ns"] > 0
    assert "PASS" in guest.run("gpu-hang bcs")
    assert fresh_report(system)["engines"]["bcs"]["resets"] > before["engines"]["bcs"]["resets"]


# In QEMU, a busy host can stall the driver across a vblank, which it reports as an error.
@pytest.mark.only("bochs")
@pytest.mark.parametrize("firmware", [
    "firmware=scaled pipe=b port=c",
    *[pytest.param(state, marks=pytest.mark.soak) for state in (
        "firmware=native pipe=c port=d single_channel=1", "firmware=vga aperture=128",
        "firmware=dark aperture=512")]])
def test_i915_takes_over_the_display(boot, tmp_path, firmware):
    screen = tmp_path / "screen.png"
    options = [word for option in firmware.split() for word in ("--gpu", option)]
    system, guest = native(boot, "", "vt.global_cursor_default=0", "--screenshot", screen,
                           "--gpu", "monitor=1280x720", *options)
    assert guest.run("cat /sys/class/drm/card0-HDMI-A-1/modes").splitlines()[0] == "1280x720"
    # 15 bytes do not divide a row, so a wrong stride would show.
    guest.run("cd /run; echo abcdefghijklmn >a; for i in $(seq 9); do cat a a >b; cat b b >a; done")
    guest.run("dd if=a of=/dev/fb0 bs=5120 count=720")
    pixels = b"abcdefghijklmn\n" * 4**9
    expected = Image.frombytes("RGB", (1280, 720), pixels, "raw", "BGRX").tobytes()
    eventually(lambda: screen.exists() and Image.open(screen).convert("RGB").tobytes() == expected)
    linear, tiled = (animation(system, guest, tiling) for tiling in (0, 1))
    assert tiled.tobytes() == linear.tobytes() != expected
    # The pointer's tip is black, and its inside white.
    assert [tiled.getpixel((640 + step, 240 + step)) for step in (0, 5)] == [(0,) * 3, (255,) * 3]
    assert complaints(guest) == []


@pytest.mark.soak
def test_i915_runs_with_no_monitor(boot):
    system, guest = native(boot, "gpu-workload", "", "--gpu", "firmware=none")
    guest.result("gpu-workload")
    assert guest.run("cat /sys/class/drm/card0-HDMI-A-1/status") == "disconnected"
    assert complaints(guest) == []
    assert fresh_report(system)["counters"]["flips"] == 0


@pytest.mark.only("qemu")
def test_the_monitor_is_a_qemu_display(boot, tmp_path):
    for end in ("in", "out"):
        os.mkfifo(tmp_path / f"monitor.{end}")
    system, guest = native(boot, "", "vt.global_cursor_default=0", *SMALL_MONITOR,
                           f"--emulator-option=-monitor pipe:{tmp_path}/monitor")
    guest.run("printf '\\1\\2\\3' >/dev/fb0")
    dump = tmp_path / "dump.ppm"
    (tmp_path / "monitor.in").write_text(f"screendump {dump}\n")
    eventually(lambda: dump.exists() and dump.stat().st_size > 1024 * 768 * 3)
    assert Image.open(dump).getpixel((0, 0)) == (3, 2, 1)
    assert fresh_report(system)["counters"]["flips"] > 0
