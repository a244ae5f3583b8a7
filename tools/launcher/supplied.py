"""Modules that a configuration names without bringing them. A file beside it comes first."""

from pathlib import Path

from . import products
from .host import Failure, require_file

# Debian's own firmware, and the package that holds each.
FIRMWARE = {"firmware/bios": (Path("/usr/share/seabios/bios-256k.bin"), "seabios"),
            "firmware/uefi": (Path("/usr/share/ovmf/OVMF.fd"), "ovmf")}
IO_GUEST = ("io/vmlinuz", "io/initrd.img")


def find(module: str) -> Path:
    if module in FIRMWARE:
        return require_file(*FIRMWARE[module])
    file = products.BUILD / "guest" / module
    products.build(file)
    if not file.exists():
        raise Failure(f"{file} is missing: 'make io-guest' builds it")
    return file
