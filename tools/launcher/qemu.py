"""QEMU: a q35 machine with VT-d, and AMD-V unless KVM lends it the host's own processor."""

import math
import os
import re
import shlex
import signal
from pathlib import Path

from . import products
from .host import Failure, open_drive, require, require_file, require_version, say
from .machine import MIB, Emulator

OVMF = Path("/usr/share/ovmf/OVMF.fd")
GTK_MODULE = Path("/usr/lib/x86_64-linux-gnu/qemu/ui-gtk.so")
HASWELL_WITH_AMD_V = "Haswell,+svm,+npt,vendor=AuthenticAMD"
# SeaBIOS, in the last 128 KiB of the first megabyte, finishes a reset with one of its own.
TRIPLE_FAULT = re.compile(rb"Triple fault\n(?:[^\n]*\n){3,5}(?:RIP=|EIP=(?!000[ef])\w{8})")
# The first port has the launcher's own boot disk.
SATA_PORTS = 6
QCOW_MAGIC = b"QFI\xfb"
COMPLAINT = re.compile(r"^qemu-system-x86_64: (?!warning: )(.*)", re.MULTILINE)


def kvm_can_nest() -> bool:
    switches = Path("/sys/module").glob("kvm_*/parameters/nested")
    return os.access("/dev/kvm", os.R_OK | os.W_OK) and any(
        switch.read_text().strip() in ("Y", "1") for switch in switches)


def _check_drive(file: Path) -> None:
    """The format is never guessed: a guest could write a header that names the host's files."""
    with open_drive(file) as drive:
        if drive.read(len(QCOW_MAGIC)) == QCOW_MAGIC:
            raise Failure(f"{file} is a qcow2 image, and a drive must be raw: copy it to one with "
                          "'mullion drive'")


class Qemu(Emulator):
    _has_gpu = False

    def command(self, disk: Path, serial: str) -> list[str]:
        machine = self.machine
        command = [
            require("qemu-system-x86_64", "qemu-system-x86"), "-nodefaults", "-no-user-config",
            "-machine", "q35", *self._processor(), "-smp", str(machine.cpus),
            "-m", f"{machine.memory // MIB}M", *self._display(), "-d", "cpu_reset",
            *(["-device", "intel-iommu,intremap=on"] if machine.iommu else []),
            "-drive", f"if=none,id=boot,format=raw,file={disk.name}",
            "-device", "ide-hd,drive=boot,bus=ide.0,serial=BOOT,bootindex=1",
            "-chardev", f"serial,id=line,path={serial}", "-serial", "chardev:line",
            *self._drives(), *self._cards(),
        ]
        if machine.firmware == "uefi":
            command += ["-bios", str(require_file(OVMF, "ovmf"))]
        self._has_gpu = machine.gpu and self._build_gpu()
        if self._has_gpu:
            require_version(command[0], "--version", "QEMU", "7.2")
            self.link_plugin(products.QEMU_PLUGIN)
            command += ["-device", "haswell-gpu,addr=2"]
        for option in machine.extra:
            try:
                command += shlex.split(option)
            except ValueError as error:
                raise Failure(f"--emulator-option {option}: {error}") from None
        return command

    def _display(self) -> list[str]:
        if not self.machine.window:
            return ["-display", "none"]
        if not self.machine.gpu:
            raise Failure("the window shows the GPU's monitor: leave out --no-gpu")
        if not os.environ.get("DISPLAY") and not os.environ.get("WAYLAND_DISPLAY"):
            raise Failure("there is no display for --window: use --screenshot FILE.png instead")
        require_file(GTK_MODULE, "qemu-system-gui")
        say("a click in the window gives it the mouse and keyboard; Ctrl-Alt-G takes them back")
        # Closing the window would cut the power, under guests that may have lasting disks.
        return ["-name", "Mullion", "-display",
                "gtk,window-close=" + ("off" if self.machine.drives else "on")]

    def _drives(self) -> list[str]:
        drives = self.machine.drives
        if len(drives) >= SATA_PORTS:
            raise Failure(f"the machine has room for {SATA_PORTS - 1} drives, not {len(drives)}")
        options = []
        for port, file in enumerate(drives, start=1):
            _check_drive(file)
            if any(map(file.samefile, drives[:port - 1])):
                raise Failure(f"{file} is given as a drive twice")
            self.link(f"drive{port}.link", file)
            options += ["-drive", f"if=none,id=drive{port},format=raw,discard=unmap,"
                        f"file=drive{port}.link",
                        "-device", f"ide-hd,drive=drive{port},bus=ide.{port},serial=DRIVE{port}"]
        return options

    def _cards(self) -> list[str]:
        """They have the addresses that a Haswell PC's have, so one configuration suits both."""
        options = []
        if self.machine.lan:
            restrict = "on" if self.machine.lan == "isolated" else "off"
            options += ["-netdev", f"user,id=lan,restrict={restrict}",
                        "-device", "e1000e,id=card,addr=0x19,netdev=lan,romfile="]
        if self.machine.usb:
            options += ["-device", "qemu-xhci,addr=0x14", "-device", "usb-kbd,id=keyboard",
                        "-device", "usb-mouse,id=mouse"]
        return options

    def _processor(self) -> list[str]:
        machine = self.machine
        if machine.cpu_model is None and machine.ips is None and kvm_can_nest():
            say("QEMU runs with nested KVM")
            return ["-accel", "kvm,kernel-irqchip=split", "-cpu", "host"]
        say("QEMU emulates the processor (TCG)")
        # Threads can corrupt the first CPU's AMD-V state: see docs/launcher.md. With too few
        # processors, a spinning one would also keep a lock's next owner from running.
        threaded = machine.parallel and machine.cpus <= len(os.sched_getaffinity(0))
        options = ["-accel", "tcg" if threaded or machine.cpus == 1 else "tcg,thread=single",
                   "-cpu", machine.cpu_model or HASWELL_WITH_AMD_V]
        if machine.ips is not None:
            if machine.cpus > 1:
                raise Failure("with --ips, QEMU stalls on more than one CPU: leave out --cpus")
            # An instruction takes a power of two of nanoseconds.
            options += ["-icount", f"shift={max(0, round(math.log2(1e9 / machine.ips)))}"]
        return options

    def _build_gpu(self) -> bool:
        try:
            products.build(products.QEMU_PLUGIN)
        except Failure as failure:
            say(str(failure))
        if not products.QEMU_PLUGIN.exists():
            say("the GPU model needs QEMU's headers, which are missing: booting without a GPU")
        return products.QEMU_PLUGIN.exists()

    def environment(self) -> dict[str, str]:
        preload = {"LD_PRELOAD": f"./{products.QEMU_PLUGIN.name}"} if self._has_gpu else {}
        return {**super().environment(), **preload}

    def check(self) -> None:
        # QEMU would reset the machine and go round again.
        if TRIPLE_FAULT.search(self.output.read_bytes()):
            raise Failure("QEMU stopped: triple fault")

    def failure(self, status: int) -> str | None:
        output = self.output.read_text(errors="replace")
        if status == 0 and "terminating on signal" not in output:
            return None
        if status == -signal.SIGKILL:
            return "QEMU was killed"
        said = "; ".join(COMPLAINT.findall(output)) or output[-500:].strip()
        return f"QEMU ended with status {status}: {said}"
