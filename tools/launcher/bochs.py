"""Bochs: a Haswell with VT-x, whose time is counted in instructions."""

import re
from pathlib import Path

from . import products
from .host import Failure, require, require_file, require_version
from .machine import MIB, Emulator

PLUGINS = Path("/usr/lib/x86_64-linux-gnu/bochs/plugins")
BIOS = Path("/usr/share/bochs/BIOS-bochs-latest")
VGA_BIOS = Path("/usr/share/vgabios/vgabios.bin")
HASWELL = "corei7_haswell_4770"
DEFAULT_IPS = 200_000_000
# Bochs takes host memory as the machine touches it, and pages to a file beyond this.
HOST_MEMORY_LIMIT = 2048 * MIB


class Bochs(Emulator):
    def command(self, disk: Path, serial: str) -> list[str]:
        self._refuse_what_it_lacks()
        program = require("bochs-bin", "bochs")
        require_file(PLUGINS / "libbx_term_gui.so", "bochs-term")
        if self.machine.gpu:
            require_version(program, "--help", "Bochs", "2.7")
            products.build(products.BOCHS_PLUGIN)
            self.link_plugin(products.BOCHS_PLUGIN)
        (self.work / "bochsrc").write_text("\n".join(self._settings(disk, serial)) + "\n")
        # Debian's build starts in its debugger.
        (self.work / "debugger.rc").write_text("continue\n")
        return [program, "-q", "-unlock", "-f", "bochsrc", "-rc", "debugger.rc"]

    def _refuse_what_it_lacks(self) -> None:
        machine = self.machine
        parts = {"UEFI firmware": machine.firmware != "bios",
                 "SATA controller for --drive": machine.drives,
                 "view of the GPU's monitor for --window": machine.window,
                 "network card for --lan": machine.lan, "USB controller for --usb": machine.usb}
        for part, wanted in parts.items():
            if wanted:
                raise Failure(f"Bochs has no {part}: add --machine qemu")

    def _settings(self, disk: Path, serial: str) -> list[str]:
        machine = self.machine
        plugins = "speaker=0, parallel=0, gameport=0" + (", haswell=1" if machine.gpu else "")
        return [
            "config_interface: textconfig",
            "display_library: term",
            f"plugin_ctrl: {plugins}",
            f"cpu: model={machine.cpu_model or HASWELL}, count={machine.cpus}",
            f"cpu: ips={machine.ips or DEFAULT_IPS}",
            "cpu: reset_on_triple_fault=0, ignore_bad_msrs=1",
            f"memory: guest={machine.memory // MIB}, "
            f"host={min(machine.memory, HOST_MEMORY_LIMIT) // MIB}",
            f"romimage: file={require_file(BIOS, 'bochsbios')}, options=fastboot",
            f"vgaromimage: file={require_file(VGA_BIOS, 'vgabios')}",
            "vga: update_freq=1, realtime=1",
            "pci: enabled=1, chipset=i440fx",
            "clock: sync=none, time0=utc",
            f"ata0-master: type=disk, mode=flat, path={disk.name}",
            "ata1: enabled=0",
            "boot: disk",
            f"com1: enabled=1, mode=term, dev={serial}",
            "sound: driver=dummy",
            "log: bochs.log",
            "panic: action=fatal",
            # A processor logs many ordinary VM exits as errors, which slows it down.
            *(f"error: cpu{cpu:x}=ignore" for cpu in range(machine.cpus)),
            *machine.extra,
        ]

    def environment(self) -> dict[str, str]:
        return {**super().environment(), "TERM": "vt100", "LTDL_LIBRARY_PATH": f".:{PLUGINS}"}

    def failure(self, status: int) -> str | None:
        output = self.output.read_text(errors="replace")
        reason = re.search(r"exiting with the following message:\s+(.*)", output)
        if reason is None:
            return f"Bochs ended with status {status}: {output[-500:].strip()}"
        return None if "soft power off" in reason[1] else f"Bochs stopped: {reason[1]}"
