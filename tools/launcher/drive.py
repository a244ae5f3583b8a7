"""
Adds volumes to a drive. Their contents are written to free space first, and the partition table
names them last, so that a run which is cut short leaves no volume with half of its data.
"""

import errno
import fcntl
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from . import gpt, plan
from .host import Failure, call, open_drive, require, say
from .image import Image
from .machine import MIB

# Either end of a drive holds a copy of the table, which fits in this.
TABLE_ROOM = MIB
LAST_OF_ONE_UNIT = "\uffff"


@dataclass(frozen=True)
class Volume:
    label: str
    size: int
    image: Image | None


def _configuration_line(label: str) -> str:
    if any(character > LAST_OF_ONE_UNIT for character in label):
        raise Failure(f"the label {label!r} has a character beyond U+FFFF, which sfdisk drops")
    if not 1 <= len(label) <= gpt.LABEL_UNITS:
        raise Failure(f"the label {label!r} must have 1 to {gpt.LABEL_UNITS} characters")
    line = plan.spell("disk", f"part:{label}") if label.isprintable() else None
    if line is None or label != label.strip():
        raise Failure(f"the label {label!r} cannot be named in a configuration")
    return line


def _refuse_if_shared(path: Path, drive: BinaryIO) -> None:
    status = os.fstat(drive.fileno())
    if path.is_block_device():
        number = f"{os.major(status.st_rdev)}:{os.minor(status.st_rdev)}"
        if Path(f"/sys/dev/block/{number}/partition").exists():
            raise Failure(f"{path} is a partition: name the whole drive")
    elif loops := call("losetup", "mount", "--noheadings", "--output=NAME", "--associated",
                       path.absolute()).split():
        raise Failure(f"{path} is in use as {loops[0].decode()}: name that, or detach it")
    try:
        # QEMU locks bytes of each image that it has open, so this also keeps it out meanwhile.
        fcntl.lockf(drive, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise Failure(f"{path} is in use by QEMU, or by another 'mullion drive'") from None


@contextmanager
def _claim(path: Path) -> Iterator[BinaryIO]:
    """A file that is made here is removed again on failure."""
    is_new = not os.path.lexists(path)
    if is_new:
        if path.absolute().parent.resolve() == Path("/dev"):
            raise Failure(f"there is no device {path}")
        path.touch(mode=0o600, exist_ok=False)
    try:
        with open_drive(path) as drive:
            _refuse_if_shared(path, drive)
            yield drive
    except BaseException:
        if is_new:
            path.unlink()
        raise


def _holds_data(path: Path, drive: BinaryIO) -> bool:
    """A file is searched throughout. That would take hours on a device, so only its ends are."""
    size = drive.seek(0, os.SEEK_END)
    if path.is_block_device():
        return any(any(os.pread(drive.fileno(), MIB, offset)) for offset in (0, max(0, size - MIB)))
    offset = 0
    try:
        while True:
            offset = drive.seek(offset, os.SEEK_DATA)
            if drive.read(MIB).strip(b"\0"):
                return True
            offset += MIB
    except OSError as error:
        # That is how the search says that only holes are left.
        if error.errno != errno.ENXIO:
            raise
        return False


def _read_table(path: Path, drive: BinaryIO) -> gpt.Table:
    """A blank drive is given an empty table."""
    found = gpt.signatures(path)
    foreign = found - gpt.OWN_SIGNATURES
    if foreign or ("gpt" not in found and _holds_data(path, drive)):
        content = ", ".join(sorted(foreign)) or "of no known kind, or a GPT for other sectors"
        raise Failure(f"{path} has other content ({content}), which is left alone. If none of it "
                      "is wanted, give the drive a new GPT with fdisk")
    if not found:
        if not path.is_block_device() and drive.seek(0, os.SEEK_END) < 3 * TABLE_ROOM:
            drive.truncate(3 * TABLE_ROOM)
        gpt.create(path)
    return gpt.read(path)


def _place(path: Path, table: gpt.Table, volumes: list[Volume]) -> list[gpt.Partition]:
    """Each takes the first gap that is large enough. A file's last gap has no end."""
    if len(table.partitions) + len(volumes) > table.entries:
        raise Failure(f"the GPT of {path} has room for only {table.entries} partitions")
    placed: list[gpt.Partition] = []
    for volume in volumes:
        present = [*table.partitions, *placed]
        if any(other.label.casefold() == volume.label.casefold() for other in present):
            raise Failure(f"{path} would have two partitions with the label {volume.label!r}")
        # An image's own backup GPT must be in the last sector, so the size is not rounded further.
        size = gpt.align(volume.size, table.sector)
        gaps = replace(table, partitions=present).gaps()
        gap = next((gap for gap in gaps if len(gap) >= size), gaps[-1])
        if len(gap) < size and path.is_block_device():
            raise Failure(f"{volume.label!r} needs {_size_text(size)}, and the largest free space "
                          f"on {path} is {_size_text(max(map(len, gaps)))}")
        placed.append(gpt.Partition(volume.label, gap.start, size))
    return placed


def _grow(path: Path, drive: BinaryIO, size: int) -> None:
    try:
        drive.truncate(size)
    except (OSError, OverflowError):
        raise Failure(f"{path} cannot grow to {_size_text(size)} on its file system") from None
    gpt.move_backup_to_end(path)


def _clear(path: Path, drive: BinaryIO, partition: gpt.Partition) -> None:
    """Free space holds what was there before. Only a file can forget all of it at once."""
    edge = min(MIB, partition.size)
    for offset in (partition.start, partition.end - edge):
        os.pwrite(drive.fileno(), bytes(edge), offset)
    if path.is_block_device() or subprocess.run(
            [require("fallocate", "util-linux"), "--punch-hole", f"--offset={partition.start}",
             f"--length={partition.size}", path.absolute()], capture_output=True).returncode:
        say(f"{partition.label!r} is not erased, but for a MiB at each end")


def _size_text(size: int) -> str:
    return f"{size / MIB:,.1f} MiB".replace(".0 ", " ")


def add(path: Path, volumes: list[Volume]) -> list[str]:
    """Returns the line of a configuration that names each volume."""
    lines = [_configuration_line(volume.label) for volume in volumes]
    if path.exists() and any(path.samefile(each.image.path) for each in volumes if each.image):
        raise Failure(f"{path} cannot be copied into itself")
    with _claim(path) as drive:
        table = _read_table(path, drive)
        partitions = _place(path, table, volumes)
        end = max(partition.end for partition in partitions)
        if end > table.end:
            _grow(path, drive, max(gpt.align(end, MIB) + TABLE_ROOM, drive.seek(0, os.SEEK_END)))
        for volume, partition in zip(volumes, partitions):
            if volume.image is None:
                _clear(path, drive, partition)
            else:
                say(f"copying {volume.image.path} ({volume.image.format}, "
                    f"{_size_text(volume.size)}) to {volume.label!r}")
                volume.image.copy(drive, partition.start, partition.size)
        os.fsync(drive.fileno())
        gpt.append(path, table.sector, partitions)
        os.fsync(drive.fileno())
    return [f"{line}  # {_size_text(partition.size)}" for line, partition in zip(lines, partitions)]
