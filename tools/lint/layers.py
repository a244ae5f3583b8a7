"""
Usage: layers.py [OBJECT_FOLDER]

Checks that a folder uses only the folders below it: in its includes and, given the hypervisor's
objects, in its link-time symbols. Also keeps the GPU model apart from the code that it judges.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from os.path import normpath
from pathlib import Path

# From the top. A file belongs to the innermost of these that holds it.
LAYERS = [
    "boot",
    "vmm", "vmm/console", "vmm/vm", "vmm/loader", "vmm/devices", "vmm/cpu", "vmm/core",
    "vmm/sched", "vmm/config", "vmm/memory",
    "gvt", "gvt/trap", "gvt/run", "gvt/prepare", "gvt/display", "gvt/memory", "gvt/core",
    # The mediator's interface, which each of its parts may use.
    "gvt/gvt.h", "gvt/hypervisor.h",
    "gvt/core/stats.h", "gvt/core/capacity.h", "gvt/core/address.h",
    "drivers/igd", "drivers", "arch/x86", "lib",
]
MODEL = "tools/model"
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]')
SOURCE_SUFFIXES = (".c", ".h", ".S")


def folder_of(path: Path) -> str | None:
    holders = [folder for folder in [*LAYERS, MODEL] if path.is_relative_to(folder)]
    return max(holders, key=len) if holders else None


def may_use(user: Path, used: Path) -> bool:
    upper, lower = folder_of(user), folder_of(used)
    if upper is None or lower is None or MODEL in (upper, lower):
        return upper == lower
    return LAYERS.index(upper) <= LAYERS.index(lower)


def sources() -> list[Path]:
    files = {file for folder in [*LAYERS, MODEL] for file in Path(folder).rglob("*")}
    return sorted(file for file in files if file.suffix in SOURCE_SUFFIXES)


def bad_includes() -> Iterator[str]:
    for file in sources():
        for number, line in enumerate(file.read_text().splitlines(), 1):
            match = INCLUDE.match(line)
            if match is None:
                continue
            places = (Path(normpath(folder / match[1])) for folder in (file.parent, Path()))
            header = next((place for place in places if place.exists()), None)
            if header is not None and not may_use(file, header):
                yield f"{file}:{number}: {folder_of(file)}/ may not include {header}"


def bad_symbols(folder: Path) -> Iterator[str]:
    objects = {str(output): source for source in sources() if source.suffix != ".h"
               for output in (folder / source.with_suffix(".o"), folder / f"{source}.o")
               if output.exists()}
    if not objects:
        yield f"{folder}: no objects to check"
        return
    listing = subprocess.check_output(["nm", "--portability", "-A", "-g", *objects], text=True)
    definitions, uses = {}, []
    for line in listing.splitlines():
        name, symbol, kind = line.split()[:3]
        source = objects[name.removesuffix(":")]
        if kind in "Uw":
            uses.append((source, symbol))
        else:
            definitions[symbol] = source
    for source, symbol in uses:
        if symbol in definitions and not may_use(source, definitions[symbol]):
            yield f"{source}: {folder_of(source)}/ may not use {symbol} from {definitions[symbol]}"


def main() -> int:
    problems = list(bad_includes())
    for folder in sys.argv[1:]:
        problems += bad_symbols(Path(folder))
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
