"""Machines whose guests have Debian's graphics stack as their root disk."""

import time

from PIL import Image

from harness import GUEST, PATIENCE, Guest, configuration, linux

IMAGE = GUEST / "debian/root.img"
KERNELS = ["6.1", "6.12"]
# QEMU keeps wall-clock time, so a busy host makes Linux miss a deadline, natively too.
OPTIONS = "no_timer_check"
# All that the wall clock suits. x11perf uses the desktop that xorg leaves.
WORKLOADS = ["xorg", "x11perf", "kmscube", "gem_blt", "gem_exec_nop", "gem_exec_ctx", "kms_vblank",
             "modetest", "gem_exec_reloc", "gem_latency", "vaapi", "compute", "queries", "feedback",
             "intel_upload_blit_direct", "intel_upload_blit_aperture", "glmark2",
             "glmark2_validate", "jpeg"]


def debian(name, kernel, run="", **keys):
    return linux(name, run, f"debian-{kernel}", "vmlinux", OPTIONS, **{
        "initrd": GUEST / f"debian/initrd-{kernel}.img", "disk": IMAGE, "disk_changes": "2M",
        "memory": "640M", "gpu": "yes", "aperture": "32M", "graphics_memory": "192M", **keys})


def boot_guests(boot, *options, **vms):
    return boot(configuration(**vms), *options)


def boot_native(boot, kernel, run="", *options, image=IMAGE):
    """QEMU serves the disk itself, which spares GRUB from loading it."""
    keys = linux("native", run, f"debian-{kernel}", options=OPTIONS, memory="640M",
                 initrd=GUEST / f"debian/initrd-{kernel}.img")
    system = boot(configuration(native=keys), "--native", "--emulator-option",
                  f"-drive 'if=virtio,format=raw,readonly=on,file={image}'", *options)
    return Guest(system, "native")


def poweroff_native(guest):
    guest.wait_for_shell()
    guest.send("poweroff -f\r")
    assert guest.system.wait_for_exit() == 0
    return guest.system.gpu_report()


def graphics_warnings(guest):
    """A stock kernel also remarks on an emulated processor, which is not our subject here."""
    return [line for line in guest.kernel_warnings()
            if any(word in line for word in ("i915", "drm", "WARNING", "BUG", "Call Trace"))]


def start_workloads(system, name, workloads):
    """The prompt comes back at once, so that another guest can be given work too."""
    system.shell(name, f"(workload {workloads}; echo $? >/tmp/status) >/tmp/output &")


def finish_workloads(system, name):
    system.shell(name, "wait; cat /tmp/output; [ $(cat /tmp/status) = 0 ] && rm /tmp/status")


def run_at_once(system, **workloads):
    for name, chosen in workloads.items():
        start_workloads(system, name, chosen)
    for name in workloads:
        finish_workloads(system, name)


def assert_nothing_went_wrong(system, *names):
    """In the guests that are named, or else in all. An unknown register counts as a refusal."""
    table = system.gpu_shares()
    for name in names or table:
        assert (table[name]["hangs"], table[name]["refused"]) == ("0", "0"), system.command("log")
        with system.console(name) as guest:
            assert graphics_warnings(guest) == []


def next_screen(system):
    """The monitor's picture, from a frame that was scanned out after this call."""
    path = system.folder / "screen.ppm"
    deadline = time.monotonic() + PATIENCE
    versions = set()
    while len(versions) < 3:
        assert time.monotonic() < deadline, "the monitor has no signal"
        if path.exists():
            versions.add(path.stat().st_mtime_ns)
        time.sleep(0.1)
    with Image.open(path) as picture:
        return picture.convert("RGB")
