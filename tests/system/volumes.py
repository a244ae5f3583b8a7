"""Drive images for the tests of volumes, and QEMU's own monitor."""

import json
import socket
import subprocess
from contextlib import contextmanager

from harness import PATIENCE, ROOT

MIB = 1 << 20


def make_drive(image, **partitions):
    """Returns {label: range of bytes}, as sfdisk reads them back."""
    subprocess.run([ROOT / "tools/mullion", "drive", image,
                    *(f"{label}={what}" for label, what in partitions.items())],
                   check=True, stdout=subprocess.DEVNULL)
    table = json.loads(subprocess.check_output(["/sbin/sfdisk", "--json", image]))
    return {entry["name"]: range(entry["start"] * 512, (entry["start"] + entry["size"]) * 512)
            for entry in table["partitiontable"]["partitions"]}


def part(contents, place):
    return contents[place.start:place.stop]


def outside(contents, *places):
    rest = bytearray(contents)
    for place in places:
        rest[place.start:place.stop] = bytes(len(place))
    return rest


def monitor_option(path):
    return f"--emulator-option=-monitor unix:{path},server,nowait"


@contextmanager
def monitor(path):
    """Gives a function that runs one of QEMU's monitor commands, and waits for its end."""
    with socket.socket(socket.AF_UNIX) as line:
        line.settimeout(PATIENCE)
        line.connect(str(path))

        def await_prompt():
            seen = b""
            while not seen.endswith(b"(qemu) ") and (more := line.recv(4096)):
                seen += more

        def run(command):
            line.sendall(f"{command}\n".encode())
            await_prompt()

        await_prompt()
        yield run
