"""Modules that a configuration names without bringing them. A file beside it comes first."""

from pathlib import Path

from .host import require_file

# Debian's own firmware, and the package that holds each.
FIRMWARE = {"firmware/bios": (Path("/usr/share/seabios/bios-256k.bin"), "seabios"),
            "firmware/uefi": (Path("/usr/share/ovmf/OVMF.fd"), "ovmf")}


def find(module: str) -> Path:
    return require_file(*FIRMWARE[module])
