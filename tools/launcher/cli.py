"""The command line."""

import re
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from fractions import Fraction
from pathlib import Path
from types import FrameType

from . import commands, products
from .host import Failure, say
from .machine import MIB
from .plan import Rejected

ENDING_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM)
SIZE = re.compile(r"\s*([0-9]{1,12}(?:\.[0-9]{1,12})?)\s*(?:([mgt])(?:i?b)?)?\s*", re.IGNORECASE)
MIB_IN_UNIT = {"m": 1, "g": 1 << 10, "t": 1 << 20}


def size(text: str) -> int:
    match = SIZE.fullmatch(text)
    mib = int(Fraction(match[1]) * MIB_IN_UNIT[(match[2] or "m").lower()]) if match else 0
    if not mib:
        raise ArgumentTypeError(f"{text!r} is not a size such as 512M or 4G")
    return mib * MIB


def volume(text: str) -> tuple[str, int | Path]:
    label, _, content = text.partition("=")
    if not content:
        raise ArgumentTypeError(f"{text!r} is not LABEL=SIZE or LABEL=IMAGE")
    if not SIZE.fullmatch(content):
        return label, Path(content)
    if Path(content).exists():
        raise ArgumentTypeError(f"{content!r} is both a size and a file: write ./{content} for "
                                "the file, or the size in another way")
    return label, size(content)


def mebibytes(text: str) -> str:
    return str(size(text) // MIB)


def count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise ArgumentTypeError(f"{text!r} is not a positive number")
    return int(text)


def module(text: str) -> tuple[str, Path]:
    name, separator, file = text.partition("=")
    return (name, Path(file)) if separator else (Path(text).name, Path(text))


def _add_boot_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("what GRUB loads")
    group.add_argument("--module", type=module, action="append", default=[], metavar="[NAME=]FILE",
                       help="one more module, such as microcode or a kernel for 'create'")
    group.add_argument("--omit", action="append", default=[], metavar="NAME",
                       help="leave out a module")
    group.add_argument("--unchecked", action="store_true",
                       help="do not read CONF, and load only the files given with --module")
    group.add_argument("--options", default="console=com1,115200", metavar="TEXT",
                       help="the hypervisor's command line (default: %(default)s)")
    group.add_argument("--hypervisor", type=Path, default=products.HYPERVISOR, metavar="FILE",
                       help="another hypervisor image")


def _add_configuration_or_demo(parser: ArgumentParser) -> None:
    parser.add_argument("configuration", type=Path, nargs="?", default=products.DEMO,
                        metavar="CONF", help="the configuration file (default: the demo)")


def _add_run_options(parser: ArgumentParser) -> None:
    _add_configuration_or_demo(parser)
    parser.add_argument("--native", action="store_true",
                        help="boot the first VM's kernel with no hypervisor")
    parser.add_argument("--screenshot", type=Path, metavar="FILE.png",
                        help="keep this file showing what the monitor shows")
    parser.add_argument("--window", action="store_true",
                        help="show the monitor live, with keyboard and mouse, in QEMU")
    parser.add_argument("--timeout", type=count, metavar="SECONDS", help="fail after this long")
    parser.add_argument("--keep", type=Path, metavar="FOLDER",
                        help="leave the emulator's logs and the GPU model's report here")
    group = parser.add_argument_group("the machine")
    group.add_argument("--machine", choices=commands.EMULATORS, default="bochs",
                       help="the emulator (default: %(default)s)")
    group.add_argument("--cpus", type=count, metavar="N", help="processors (default: 1)")
    group.add_argument("--parallel", action="store_true",
                       help="run QEMU's processors at the same time, which can crash it")
    group.add_argument("--memory", type=size, metavar="SIZE",
                       help="RAM (default: what CONF needs)")
    group.add_argument("--firmware", choices=("bios", "uefi"), default="bios")
    group.add_argument("--drive", type=Path, action="append", default=[], metavar="FILE",
                       help="a raw image as a SATA drive, in QEMU; their serial numbers are "
                       "DRIVE1, DRIVE2 and so on")
    group.add_argument("--lan", action="store_const", const="open",
                       help="a network card at 00:19.0 in QEMU, with DHCP and a way out through "
                       "this machine")
    group.add_argument("--isolated-lan", dest="lan", action="store_const", const="isolated",
                       help="the same, with no way out")
    group.add_argument("--usb", action="store_true",
                       help="a USB controller at 00:14.0 in QEMU, with a keyboard and a mouse")
    group.add_argument("--cpu-model", metavar="NAME", help="another of the emulator's processors")
    group.add_argument("--ips", type=count, metavar="N",
                       help="instructions in an emulated second (default: 200 million in Bochs; "
                       "QEMU follows the wall clock)")
    group.add_argument("--no-gpu", action="store_true", help="leave out the GPU")
    group.add_argument("--gpu", action="append", default=[], metavar="KEY=VALUE",
                       help="an option of the GPU model, such as aperture=512")
    group.add_argument("--iommu", action=BooleanOptionalAction,
                       help="whether the machine has VT-d (default: QEMU has, and Bochs has not)")
    group.add_argument("--record", action="store_true",
                       help="list the GPU's memory accesses in its report")
    group.add_argument("--acpi", type=Path, action="append", default=[], metavar="FILE",
                       help="one more ACPI table")
    group.add_argument("--emulator-option", action="append", default=[], metavar="TEXT",
                       help="one more line for bochsrc, or more arguments for QEMU")
    _add_boot_options(parser)


def _add_target_options(parser: ArgumentParser) -> None:
    _add_configuration_or_demo(parser)
    parser.add_argument("--aperture", type=mebibytes, choices=commands.APERTURES,
                        help="the machine's GPU aperture, in MiB (default: 256)")


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="mullion", description="Runs and checks Mullion set-ups.")
    parser.add_argument("--version", dest="action", action="store_const", const=commands.version,
                        help="print the version")
    choices = parser.add_subparsers(metavar="COMMAND")

    run = choices.add_parser("run", help="boot in an emulator, on this terminal's serial line")
    run.set_defaults(action=commands.run)
    _add_run_options(run)

    check = choices.add_parser("check", help="print what a configuration resolves to")
    check.set_defaults(action=commands.check)
    _add_target_options(check)
    check.add_argument("--memory", type=size, metavar="SIZE", help="the machine's RAM")

    iso = choices.add_parser("iso", help="make a USB stick image that boots on BIOS and UEFI")
    iso.set_defaults(action=commands.iso)
    _add_target_options(iso)
    iso.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    _add_boot_options(iso)

    menu = choices.add_parser("menu", help="print entries for this machine's own GRUB")
    menu.set_defaults(action=commands.menu)
    _add_target_options(menu)
    _add_boot_options(menu)

    drive = choices.add_parser("drive", help="add volumes for guests to a drive or its image")
    drive.set_defaults(action=commands.add_volumes)
    drive.add_argument("file", type=Path, metavar="FILE",
                       help="a block device, or a raw image, which is made or grown as needed")
    drive.add_argument("volumes", type=volume, nargs="+", metavar="LABEL=SIZE|IMAGE",
                       help="an empty partition, or one with a copy of a qcow2, raw or other image")
    drive.add_argument("--follow-backing", action="store_true",
                       help="let an IMAGE take data from the other files that it names")
    return parser


def _end(number: int, frame: FrameType | None) -> None:
    """Unwinds, so that the emulator, the terminal and the work folder are all put right."""
    for ending in ENDING_SIGNALS:
        signal.signal(ending, signal.SIG_IGN)
    sys.exit(128 + number)


def main() -> int:
    parser = _parser()
    arguments = parser.parse_args()
    if arguments.action is None:
        parser.error("the following arguments are required: COMMAND")
    for ending in ENDING_SIGNALS:
        signal.signal(ending, _end)
    try:
        arguments.action(arguments)
    except Rejected:
        return 1
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except Failure as failure:
        say(f"error: {failure}")
        return 1
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        say(f"error: {subject}{error.strerror or error}")
        return 1
    return 0
