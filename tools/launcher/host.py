"""Messages, failures and helper programs. Standard output belongs to the serial line."""

import errno
import os
import re
import shutil
import stat
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

# Put before a command, this has the kernel end it even if the launcher is killed outright.
ENDS_WITH_LAUNCHER = ("setpriv", "--pdeathsig", "KILL")


class Failure(Exception):
    """Something that the user can act on. The message is the whole report."""


def say(message: str) -> None:
    print(f"launcher: {message}", file=sys.stderr, flush=True)


def require(program: str, package: str) -> str:
    # Only root has the tools for drives on its search path.
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/sbin")
    if path is None:
        raise Failure(f"{program} is missing: install the {package} package")
    return path


def require_file(path: Path, package: str) -> Path:
    if not path.exists():
        raise Failure(f"{path} is missing: install the {package} package")
    return path


def open_drive(path: Path, access: int = os.O_RDWR) -> BinaryIO:
    """Opens an image file or a block device. Nothing can mount the device while it is open."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISBLK(mode):
        raise Failure(f"{path} is neither a regular file nor a block device")
    try:
        return open(os.open(path, access | (os.O_EXCL if stat.S_ISBLK(mode) else 0)),
                    "r+b" if access == os.O_RDWR else "rb", buffering=0)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        raise Failure(f"{path} is in use: it or one of its partitions is mounted, or is held by "
                      "swap, RAID, LVM or another program") from None


def require_version(program: str, option: str, name: str, wanted: str) -> None:
    """The GPU model binds to the internals of one version of each emulator."""
    result = subprocess.run([program, option], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, errors="replace")
    match = re.search(r"emulator (?:version )?(\d+\.\d+)", result.stdout, re.IGNORECASE)
    if match is None or match[1] != wanted:
        found = match[1] if match else "unknown"
        raise Failure(f"the GPU model needs {name} {wanted}; the version of {program} is {found}")


def call(program: str, package: str, *arguments: str | Path) -> bytes:
    """Runs a helper and returns its output. Its chatter is shown only if it fails."""
    result = subprocess.run([require(program, package), *arguments], stdin=subprocess.DEVNULL,
                            capture_output=True)
    if result.returncode != 0:
        raise Failure(f"{program} failed: {result.stderr.decode(errors='replace').strip()}")
    return result.stdout
