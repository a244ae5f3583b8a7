"""Where the built parts of Mullion are, and how they are brought up to date."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

from .host import Failure, require, say

# The launcher is either in a checkout's tools/, or installed among the parts of build/.
HOME = Path(__file__).resolve().parents[1]
INSTALLED = HOME.name != "tools"
ROOT = HOME.parent
BUILD = HOME if INSTALLED else ROOT / "build"
HYPERVISOR = BUILD / "mullion.elf"
CHECKER = BUILD / "mullion-check"
BOCHS_PLUGIN = BUILD / "model/libbx_haswell.so"
QEMU_PLUGIN = BUILD / "model/qemu_haswell.so"
DEMO_GUEST = BUILD / "guest/demo"
DEMO = (DEMO_GUEST if INSTALLED else ROOT / "guest") / "demo.conf"


def build(*products: Path) -> None:
    if INSTALLED or os.environ.get("MULLION_NO_BUILD"):
        return
    BUILD.mkdir(exist_ok=True)
    if not os.access(BUILD, os.W_OK):
        say(f"{BUILD} cannot be written, so {products[0].name} is used as it is")
        return
    targets = [str(product.relative_to(ROOT)) for product in products]
    make = [require("make", "make"), "--silent", f"--jobs={os.cpu_count() or 1}", "-C", str(ROOT)]
    environment = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    # Launchers that start together must not write the same objects at once.
    with open(BUILD / "launcher.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        result = subprocess.run(make + targets, stdin=subprocess.DEVNULL, stdout=sys.stderr,
                                env=environment)
    if result.returncode != 0:
        raise Failure(f"could not build {' '.join(targets)}")
