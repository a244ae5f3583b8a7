"""A drive's partition table, as sfdisk reads and writes it."""

import json
import os
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .host import Failure, call, require
from .machine import MIB

LABEL_UNITS = 36
USUAL_ENTRIES = 128
# "Linux reserved": no system mounts such a partition, or boots from it, of its own accord.
VOLUME_TYPE = "8DA63339-0007-60C0-C436-083AC8230908"
# The signatures that wipefs finds in a GPT itself.
OWN_SIGNATURES = {"gpt", "PMBR"}


@dataclass(frozen=True)
class Partition:
    label: str
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size


@dataclass(frozen=True)
class Table:
    """Partitions may lie from the byte first up to end, and there may be so many entries."""

    sector: int
    first: int
    end: int
    entries: int
    partitions: list[Partition]

    def gaps(self) -> list[range]:
        """The free space, with each piece beginning at a whole MiB. The last may be empty."""
        gaps = []
        start = self.first
        for partition in sorted(self.partitions, key=lambda partition: partition.start):
            gaps.append(range(align(start, MIB), partition.start))
            start = max(start, partition.end)
        return [*gaps, range(align(start, MIB), self.end)]


def align(number: int, unit: int) -> int:
    return number + -number % unit


def _sfdisk(drive: Path, *options: str, script: str = "") -> subprocess.CompletedProcess[bytes]:
    """The caller holds the drive open, so sfdisk is spared its own check that it is unused."""
    command = [require("sfdisk", "fdisk"), "--no-reread", "--no-tell-kernel", "--wipe=never",
               "--wipe-partitions=never", *options, str(drive.absolute())]
    # Ctrl-C waits until both copies of the table are written.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        result = subprocess.run(command, input=script.encode(), capture_output=True,
                                env={**os.environ, "LC_ALL": "C.UTF-8"})
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if result.returncode != 0:
        raise Failure(f"sfdisk failed on {drive}: {result.stderr.decode(errors='replace').strip()}")
    return result


def signatures(drive: Path) -> set[str]:
    """The kinds of partition table, file system and RAID member that the whole drive holds."""
    found = call("wipefs", "util-linux", "--no-act", "--json", "--output=TYPE", drive.absolute())
    return {signature["type"] for signature in json.loads(found)["signatures"]}


def read(drive: Path) -> Table:
    result = _sfdisk(drive, "--json")
    # A write would replace one copy of the table by the other, which is the owner's decision.
    if b"corrupt" in result.stderr:
        raise Failure(f"{drive} has a damaged GPT: repair it first, with fdisk")
    table = json.loads(result.stdout.decode(errors="replace"), strict=False)["partitiontable"]
    if table["label"] != "gpt":
        raise Failure(f"{drive} has a GPT that is cut short, or is for another size of sector")
    sector = table["sectorsize"]
    return Table(sector, table["firstlba"] * sector, (table["lastlba"] + 1) * sector,
                 int(table.get("table-length", USUAL_ENTRIES)),
                 [Partition(entry.get("name", ""), entry["start"] * sector, entry["size"] * sector)
                  for entry in table.get("partitions", [])])


def create(drive: Path) -> None:
    _sfdisk(drive, script="label: gpt\n")


def move_backup_to_end(drive: Path) -> None:
    _sfdisk(drive, "--relocate", "gpt-bak-std")


def append(drive: Path, sector: int, partitions: list[Partition]) -> None:
    """Adds all the partitions in one write of the table."""
    script = "".join(
        f"start={partition.start // sector}, size={partition.size // sector}, type={VOLUME_TYPE}, "
        f'name="{_escaped(partition.label)}"\n' for partition in partitions)
    _sfdisk(drive, "--append", script=script)
    # sfdisk can leave out a partition, or its label, and still report success.
    if lost := set(partitions) - set(read(drive).partitions):
        raise Failure(f"sfdisk did not add {lost.pop().label!r} to {drive} as it was asked to")


def _escaped(label: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in label.encode())
