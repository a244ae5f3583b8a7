"""The emulated PC, in terms that suit every emulator."""

import os
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

MIB = 1 << 20


@dataclass(frozen=True)
class Machine:
    cpus: int
    parallel: bool
    cpu_model: str | None
    memory: int
    firmware: str
    ips: int | None
    iommu: bool
    gpu: bool
    gpu_options: list[str]
    record: bool
    screen: bool
    window: bool
    drives: list[Path]
    lan: str | None
    usb: bool
    extra: list[str]


class Emulator(ABC):
    """One run of an emulator. Everything that it writes goes in its work folder."""

    def __init__(self, machine: Machine, work: Path) -> None:
        self.machine = machine
        self.work = work
        self.screen = work / "screen.ppm"
        self.report = work / "gpu.json"
        self.output = work / "emulator.log"

    @abstractmethod
    def command(self, disk: Path, serial: str) -> list[str]:
        """Prepares the run, and returns the command that boots disk with COM1 on serial."""

    @abstractmethod
    def failure(self, status: int) -> str | None:
        """Says why the emulator ended, unless the machine was powered off."""

    def link_plugin(self, plugin: Path) -> None:
        """Search paths cannot hold a space or a colon, so it is loaded from the work folder."""
        self.link(plugin.name, plugin)

    def link(self, name: str, file: Path) -> None:
        """Gives a file a plain name in the work folder, which needs no quoting in any option."""
        (self.work / name).unlink(missing_ok=True)
        (self.work / name).symlink_to(file.absolute())

    def check(self) -> None:
        """Raises Failure if the emulator runs on although the machine is lost."""

    def environment(self) -> dict[str, str]:
        """Configures the GPU model."""
        variables = {"HSW_MODEL": " ".join(self.machine.gpu_options),
                     "HSW_REPORT": self.report.name}
        if self.machine.record:
            variables["HSW_RECORD"] = "1"
        if self.machine.screen:
            variables["HSW_SCREEN"] = self.screen.name
        if commands := os.environ.get("HSW_COMMANDS"):
            # The emulator runs in its work folder, and not in the user's.
            variables["HSW_COMMANDS"] = os.path.abspath(commands)
        return variables

    def complaint_of_model(self) -> str | None:
        """Says why the GPU model would not start, if that ended the emulator."""
        match = re.search(r"^GPU model: .*", self.output.read_text(errors="replace"), re.MULTILINE)
        return match[0] if match else None
