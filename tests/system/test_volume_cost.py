"""Counts the hypervisor's instructions for a 4 KiB read of a volume, by having QEMU log each."""

import re
import subprocess
from collections import Counter

import pytest

from harness import BUILD, COUNTED_TIME, configuration, linux
from volumes import make_drive, monitor, monitor_option

pytestmark = [pytest.mark.only("qemu"), pytest.mark.soak]

IMAGE = BUILD / "mullion.debug"
READS = 200

# What any exit costs, whatever it is for: leaving and entering the guest, decoding its access, its
# local APIC, and the scheduler's and the timers' turn while it sleeps. All else counts.
EXIT_PATH = re.compile(r"/(arch/x86|vmm/cpu|vmm/sched)/")

# These serve both sides, so their instructions go to whichever file called them.
SHARED = re.compile(r"/(lib|vmm/memory)/|\?"
                    r"|/arch/x86/(paging|page_table|memory|timer?|device_io)\.")


def code_range():
    headers = subprocess.check_output(["objdump", "-h", IMAGE], text=True)
    size, start = re.search(r"\.text +(\w+) +(\w+)", headers).groups()
    return f"0x{start}+0x{size}"


def count_by_file(trace):
    """From the address of each instruction, in the order in which they ran."""
    addresses = sorted(set(trace))
    listing = subprocess.run(["addr2line", "-a", "-i", "-e", IMAGE], input="\n".join(addresses),
                             stdout=subprocess.PIPE, text=True, check=True).stdout
    owners = {}
    for address, entry in zip(addresses, re.split(r"(?m)^0x", listing)[1:], strict=True):
        # An inlined function's file comes first, and then its callers'.
        files = ["/" + line.partition(":")[0] for line in entry.splitlines()[1:]]
        owners[address] = next((file for file in files if not SHARED.search(file)), None)
    counts, caller = Counter(), "unknown"
    for address in trace:
        caller = owners[address] or caller
        counts[caller] += 1
    return counts


def test_a_read_costs_little_beyond_its_exits(boot, tmp_path):
    image, socket, log = tmp_path / "drive.img", tmp_path / "monitor", tmp_path / "trace"
    make_drive(image, data="8M")
    system = boot(configuration(a=linux("a", disk="part:data")), "--no-gpu", "--drive", image,
                  *COUNTED_TIME, monitor_option(socket),
                  f"--emulator-option=-dfilter {code_range()} -D {log}")

    with system.console("a") as guest, monitor(socket) as qemu:
        def trace(reads):
            start = log.stat().st_size if log.exists() else 0
            qemu("log exec,nochain")
            guest.run(f"disk-load --read 1 --blocks {reads} /dev/vda")
            qemu("log none")
            return count_by_file(re.findall(r"\[\w+/(\w+)/", log.read_text()[start:]))

        guest.wait_for_shell()
        qemu("singlestep on")
        # Starting the program and printing its line cost the same both times.
        few = trace(1)
        counts = trace(1 + READS)
    counts.subtract(few)

    by_file = Counter({file: count / READS for file, count in counts.items()})
    beyond = sum(count for file, count in by_file.items() if not EXIT_PATH.search(file))
    print(*(f"{count:6.0f} {file}" for file, count in by_file.most_common(30)), sep="\n")
    print(f"instructions a read: {beyond:.0f} beyond its exits, {by_file.total():.0f} in all")
    assert sum(count for file, count in by_file.items() if "/drivers/ahci/" in file) > 100
    assert beyond <= 3000
