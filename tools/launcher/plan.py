"""What a configuration asks for, as the hypervisor's own parser reads it."""

import json
import subprocess
from dataclasses import dataclass, fields
from pathlib import Path

from . import products, supplied
from .host import Failure


class Rejected(Exception):
    """The parser refused the configuration, and has already said why."""


@dataclass(frozen=True)
class Vm:
    name: str
    kernel: str | None
    initrd: str | None
    disk: str | None
    cmdline: str
    memory: int
    cpus: int
    disk_memory: int


@dataclass(frozen=True)
class Plan:
    vms: list[Vm]
    # A module with no file is one of those that the launcher supplies.
    modules: dict[str, Path | None]

    def file(self, module: str) -> Path:
        return self.modules[module] or supplied.find(module)

    def first_vm(self) -> Vm:
        if not self.vms:
            raise Failure("the configuration has no VM")
        return self.vms[0]


def check(configuration: Path, *options: str) -> bytes:
    products.build(products.CHECKER)
    options += tuple(f"--supplied={module}" for module in supplied.IO_GUEST)
    result = subprocess.run([products.CHECKER, *options, "--", configuration],
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    if result.returncode != 0:
        raise Rejected
    return result.stdout


def spell(key: str, value: str) -> str | None:
    """A line of a VM's section from which the parser reads just that value, if there is one."""
    products.build(products.CHECKER)
    for quote in ("", '"', "'"):
        line = f"{key} = {quote}{value}{quote}"
        # The comment shows that no quote is left open.
        text = f"[vm any]\nfirmware = bios\n{line} # comment\n"
        result = subprocess.run([products.CHECKER, "/dev/stdin"], input=text.encode(),
                                capture_output=True)
        if f"{key} = {value}".encode() in result.stdout.splitlines():
            return line
    return None


def load(configuration: Path, *options: str) -> Plan:
    plan = json.loads(check(configuration, "--json", *options).decode(errors="surrogateescape"))
    vms = [Vm(**{key.name: vm[key.name] for key in fields(Vm)}) for vm in plan["vms"]]
    return Plan(vms, {module["name"]: Path(module["path"]) if module["path"] else None
                      for module in plan["modules"]})
