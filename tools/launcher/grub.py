"""GRUB scripts, and the disk images that hold them."""

import io
import shutil
import stat
import struct
import tarfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from .host import Failure, call, require, require_file

PLATFORMS = {"bios": (Path("/usr/lib/grub/i386-pc"), "grub-pc-bin"),
             "uefi": (Path("/usr/lib/grub/x86_64-efi"), "grub-efi-amd64-bin")}
FAILED = "GRUB could not boot"

SECTOR = 512
CYLINDER = 16 * 63 * SECTOR
PARTITION_TABLE = 446
PARTITION_ALIGNMENT = 1 << 20
PARTITION_DATA = 0xDA
PARTITION_EFI = 0xEF


def quote(word: str) -> str:
    """Makes any text one word of a script, with nothing expanded."""
    return "'" + word.replace("'", "'\\''") + "'"


def split(cmdline: str) -> list[str]:
    """Splits a kernel command line so that GRUB, which quotes words with spaces, rejoins it."""
    words = [""]
    quoted = False
    for character in cmdline:
        if character == '"':
            quoted = not quoted
        elif character.isspace() and not quoted:
            words.append("")
        else:
            words[-1] += character
    return [word for word in words if word]


def existing(file: Path) -> Path:
    mode = file.stat().st_mode
    if not stat.S_ISREG(mode):
        raise Failure(f"{file}: {'Is a directory' if stat.S_ISDIR(mode) else 'Not a regular file'}")
    return file


@dataclass
class Boot:
    """The commands that load a system, and the files that they read."""

    commands: list[str] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)
    texts: dict[str, bytes] = field(default_factory=dict)
    drivers: set[str] = field(default_factory=lambda: {"echo", "halt", "normal", "serial"})

    def store(self, file: Path) -> str:
        """Returns the name by which GRUB finds the file."""
        name = f"mullion/{len(self.files)}"
        self.files[name] = existing(file)
        return f"/{name}"

    def load(self, command: str, file: Path, *words: str) -> None:
        self.commands.append(" ".join([command, self.store(file), *map(quote, words)]))

    def add_acpi_table(self, table: Path) -> None:
        self.drivers.add("acpi")
        self.load("acpi", table)

    def add_hypervisor(self, image: Path, options: str, modules: dict[str, Path]) -> None:
        self.drivers.add("multiboot2")
        self.load("multiboot2", image, *split(options))
        for name, file in modules.items():
            self.load("module2 --nounzip", file, name)

    def add_linux(self, kernel: Path, initrd: Path | None, disk: Path | None, cmdline: str) -> None:
        """A PC has no virtio, so Linux finds the disk's image as /disk in its initrd."""
        self.drivers.add("linux")
        self.load("linux", kernel, *split(cmdline))
        parts = []
        if disk is not None:
            parts += ["/disk-header", self.store(disk)]
            self.texts["disk-header"] = _cpio_header("disk", disk.stat().st_size)
        if initrd is not None:
            parts.append(self.store(initrd))
        if parts:
            self.commands.append(" ".join(["initrd", *parts]))

    def size(self) -> int:
        return sum(file.stat().st_size for file in self.files.values())

    def script(self) -> bytes:
        """Boots at once. GRUB's own errors go to the serial line."""
        lines = [f"insmod {driver}" for driver in sorted(self.drivers)]
        lines += ["serial --unit=0 --speed=115200", "terminfo serial dumb",
                  "terminal_output serial"]
        lines += [f"if ! {command}; then echo {quote(FAILED)}; halt; fi"
                  for command in self.commands]
        # An emulator's own screen is not the monitor, so no video mode is wanted of it.
        lines += ["set gfxpayload=text", "boot", f"echo {quote(FAILED)}", "halt"]
        return _encode(lines)

    def menu(self) -> bytes:
        """For a real machine: a menu on the monitor and on COM1, if there is one."""
        lines = ["if serial --unit=0 --speed=115200; then",
                 "\tterminal_input --append serial", "\tterminal_output --append serial", "fi",
                 "set timeout=5"]
        return _encode(lines) + self.entries("Mullion", "mullion")

    def entries(self, title: str, identifier: str) -> bytes:
        """Two menu entries, of which the second begins with the self-test."""
        lines = []
        for remark, tag, word in (("", "", ""), (", with its self-test", "-selftest", " selftest")):
            lines += [f"menuentry {quote(title + remark)} --id {quote(identifier + tag)} {{",
                      "\tinsmod all_video", "\tinsmod multiboot2"]
            lines += [f"\t{command}{word if command.startswith('multiboot2 ') else ''}"
                      for command in self.commands]
            lines.append("}")
        return _encode(lines)


def _cpio_header(name: str, size: int) -> bytes:
    """GRUB's own "newc:" leaves out the name's terminator, which Linux insists on."""
    fields = (0, stat.S_IFREG | 0o444, 0, 0, 1, 0, size, 0, 0, 0, 0, len(name) + 1, 0)
    return ("070701" + "".join(f"{number:08x}" for number in fields) + name + "\0").encode()


def _encode(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")


def _with_dependencies(platform: Path, drivers: set[str]) -> set[str]:
    needs = {}
    for line in (platform / "moddep.lst").read_text().splitlines():
        name, _, others = line.partition(":")
        needs[name] = others.split()
    found: set[str] = set()
    pending = list(drivers)
    while pending:
        name = pending.pop()
        if name not in found:
            found.add(name)
            pending += needs[name]
    return found


def _write_archive(disk: BinaryIO, boot: Boot, platform: Path) -> None:
    """A tar archive serves as the file system: GRUB reads each file in one run of sectors."""
    with tarfile.open(fileobj=disk, mode="w", format=tarfile.GNU_FORMAT,
                      dereference=True) as archive:
        for name, text in {"grub/grub.cfg": boot.script(), **boot.texts}.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text))
        for driver in sorted(_with_dependencies(platform, boot.drivers)):
            archive.add(platform / f"{driver}.mod", f"grub/{platform.name}/{driver}.mod")
        for name, file in boot.files.items():
            archive.add(file, name)


def _core(platform: Path, image: Path, *drivers: str) -> Path:
    call("grub-mkimage", "grub-common", "--format", platform.name, "--directory", platform,
         "--output", image, "--prefix", "(,msdos1)/grub", "part_msdos", "tar", *drivers)
    return image


def _efi_partition(platform: Path, work: Path) -> bytes:
    loader, partition = _core(platform, work / "bootx64.efi"), work / "efi.img"
    call("mformat", "mtools", "-C", "-f", "1440", "-i", partition, "::")
    call("mmd", "mtools", "-i", partition, "::efi", "::efi/boot")
    call("mcopy", "mtools", "-i", partition, loader, "::efi/boot")
    return partition.read_bytes()


def _align(disk: BinaryIO, unit: int) -> int:
    return disk.seek(-disk.tell() % unit, io.SEEK_CUR)


def _partition_entry(kind: int, start: int, end: int) -> bytes:
    return struct.pack("<4xB3xII", kind, start // SECTOR, (end - start) // SECTOR)


def write_disk(boot: Boot, firmware: str, work: Path) -> Path:
    """Makes a hard disk for an emulator, which reads it far faster than a CD."""
    platform = require_file(*PLATFORMS[firmware])
    path = work / "boot.img"
    with open(path, "wb") as disk:
        if firmware == "bios":
            disk.write((platform / "boot.img").read_bytes())
            disk.write(_core(platform, work / "core.img", "biosdisk").read_bytes())
        start = disk.seek(PARTITION_ALIGNMENT)
        _write_archive(disk, boot, platform)
        end = _align(disk, PARTITION_ALIGNMENT)
        table = _partition_entry(PARTITION_DATA, start, end)
        if firmware == "uefi":
            disk.write(_efi_partition(platform, work))
            table += _partition_entry(PARTITION_EFI, end, disk.tell())
        disk.truncate(_align(disk, CYLINDER))
        disk.seek(PARTITION_TABLE)
        disk.write(table.ljust(64, b"\0") + b"\x55\xaa")
    return path


def write_iso(boot: Boot, output: Path, work: Path) -> None:
    # Without one of these, grub-mkrescue silently leaves out a kind of firmware.
    for platform, package in PLATFORMS.values():
        require_file(platform, package)
    require("mformat", "mtools")
    require("xorriso", "xorriso")
    tree = work / "tree"
    (tree / "boot/grub").mkdir(parents=True)
    (tree / "boot/grub/grub.cfg").write_bytes(boot.menu())
    (tree / "mullion").mkdir()
    for name, file in boot.files.items():
        shutil.copyfile(file, tree / name)
    call("grub-mkrescue", "grub-common", "--locales=", "--fonts=", "--themes=",
         "--output", work / "mullion.iso", tree)
    shutil.copyfile(work / "mullion.iso", output)
