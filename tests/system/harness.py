"""What system tests import. tools/launcher/remote.py drives the machine."""

from launcher.products import BUILD, ROOT
from launcher.remote import GUEST, PATIENCE, Guest, System, bare, configuration, linux

__all__ = ["BUILD", "COUNTED_TIME", "GUEST", "PATIENCE", "ROOT", "SMALL_GPU", "Guest", "System",
           "bare", "configuration", "linux"]

# i915 clears every page table entry of its share as it starts, so a small one boots sooner.
SMALL_GPU = {"aperture": "16M", "graphics_memory": "16M", "resolution": "none"}

# On QEMU's wall clock, a busy host looks like a stall to the guests, and they rightly complain.
COUNTED_TIME = ("--ips", 200_000_000)
