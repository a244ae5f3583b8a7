"""A disk image that is copied to a drive, as qemu-img reads it."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from .host import ENDS_WITH_LAUNCHER, Failure, call, open_drive, require

# qemu-img would take each of these for a raw image.
ARCHIVES = {b"\x1f\x8b\x08": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ\0": "xz",
            b"\x28\xb5\x2f\xfd": "zstd", b"PK\x03\x04": "zip"}


@dataclass(frozen=True)
class Image:
    path: Path
    format: str
    size: int

    def copy(self, drive: BinaryIO, offset: int, size: int) -> None:
        """qemu-img sees only that part of the drive, so it can write nowhere else."""
        # A descriptor's name needs no quoting, and is the very file that was checked and locked.
        file = f"/proc/self/fd/{drive.fileno()}"
        driver = "host_device" if Path(file).is_block_device() else "file"
        target = f"driver=raw,offset={offset},size={size},file.driver={driver}," \
                 f"file.locking=off,file.filename={file}"
        result = subprocess.run(
            [*ENDS_WITH_LAUNCHER, require("qemu-img", "qemu-utils"), "convert", "-n", "-p",
             "-f", self.format, self.path.absolute(), "--target-image-opts", target],
            stdin=subprocess.DEVNULL, stdout=sys.stderr, stderr=subprocess.PIPE,
            pass_fds=[drive.fileno()])
        if result.returncode != 0:
            said = result.stderr.decode(errors="replace").strip() or "qemu-img was interrupted"
            raise Failure(f"could not copy {self.path}: {said}")


def _other_files(facts: Any) -> list[str]:
    details = facts.get("format-specific", {}).get("data", {})
    names = [facts.get("backing-filename"), details.get("data-file"),
             *(extent["filename"] for extent in details.get("extents", []))]
    return [name for name in names if name and name != facts["filename"]]


def examine(path: Path, follow_backing: bool) -> Image:
    with open_drive(path, os.O_RDONLY) as file:
        start = file.read(max(map(len, ARCHIVES)))
    for magic, packer in ARCHIVES.items():
        if start.startswith(magic):
            raise Failure(f"{path} is packed with {packer}: unpack it first")
    known = ["-f", "raw"] if path.is_block_device() else []
    facts = json.loads(call("qemu-img", "qemu-utils", "info", "--output=json", *known,
                            path.absolute()))
    # A stranger's image could name any file of this machine, which its guest would then read.
    if not follow_backing and (others := _other_files(facts)):
        raise Failure(f"{path} takes data from {others[0]!r}: if the guest may read that, add "
                      "--follow-backing")
    if not facts["virtual-size"]:
        raise Failure(f"{path} is empty")
    return Image(path, facts["format"], facts["virtual-size"])
