"""What system tests import. tools/launcher/remote.py drives the machine."""

import json
import shlex

from launcher.products import BUILD, ROOT
from launcher.remote import GUEST, PATIENCE, Guest, System, bare, configuration, linux

__all__ = ["BUILD", "COUNTED_TIME", "GUEST", "PATIENCE", "ROOT", "SMALL_GPU", "Guest", "System",
           "bare", "check_the_demo", "configuration", "linux", "sata_drive", "usb_disk"]

# i915 clears every page table entry of its range as it starts, so a small one boots sooner.
SMALL_GPU = {"aperture": "16M", "graphics_memory": "16M", "resolution": "none"}

# On QEMU's wall clock, a busy host looks like a stall to the guests, and they rightly complain.
COUNTED_TIME = ("--ips", 200_000_000)


def usb_disk(image):
    """Launcher options that make QEMU boot this image from USB, instead of the launcher's disk."""
    drive = shlex.quote(f"if=none,id=stick,format=raw,readonly=on,file={image}")
    return ("--emulator-option",
            f"-device qemu-xhci -drive {drive} -device usb-storage,drive=stick,bootindex=0")


def sata_drive(image, port=1, errors=(), **properties):
    """
    Launcher options for a drive that --drive cannot describe, on one of the ports 1 to 5.
    properties are those of QEMU's ide-hd, such as serial="A1" or physical_block_size=4096.
    Each of errors is ("read", SECTOR), ("write", SECTOR) or ("flush", None), and fails every time.
    """
    file = {"driver": "file", "filename": str(image)}
    if errors:
        # A rule takes effect once its event has happened.
        events = {"read": "read_aio", "write": "write_aio", "flush": "flush_to_disk"}
        file = {"driver": "blkdebug", "image": file, "inject-error": [
            {"event": events[kind], "iotype": kind, "sector": -1 if sector is None else sector}
            for kind, sector in errors]}
    node = {"driver": "raw", "node-name": f"sata{port}", "discard": "unmap", "file": file}
    device = {"driver": "ide-hd", "drive": f"sata{port}", "bus": f"ide.{port}",
              "serial": f"DRIVE{port}", "rerror": "report", "werror": "report", **properties}
    return ("--emulator-option",
            shlex.join(["-blockdev", json.dumps(node), "-device", json.dumps(device)]))


def check_the_demo(system):
    for name in ("left", "right"):
        with system.console(name) as guest:
            guest.result("gpu-workload")
            assert guest.run("hostname") == name
    assert system.states() == {"left": "running", "right": "running"}
    assert all(int(row["requests"]) > 0 for row in system.gpu_shares().values())
    system.poweroff()
