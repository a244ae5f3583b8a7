"""
The power is cut again and again while two guests write. One has ext4 on its volume, and the other
writes straight to its own.

The drive is a qcow2 layer over a raw image. QEMU keeps the layer's index in memory until the drive
is told to flush, so a kill drops unflushed writes, as a power cut does with a real drive's cache.
"""

import os
import random
import re
import shlex
import struct
import subprocess
import time

import pytest

from harness import GUEST, ROOT, configuration, linux
from volumes import make_drive, outside, part

pytestmark = [pytest.mark.only("qemu"), pytest.mark.soak]

ROUNDS = int(os.environ.get("MULLION_TEST_KILLS", 20))
BLOCKS = 4096


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def kernel_with_ext4(folder):
    modules = "virtio_pci virtio_blk crc32c_generic ext4"
    kernel = run(ROOT / "guest/kernel/stock", "6.1", modules).decode().strip()
    run(ROOT / "guest/pack-initrd", folder / "initrd.img", f"{kernel}/modules",
        GUEST / "bin/disk-load")
    return {"kernel": f"{kernel}/vmlinux", "initrd": folder / "initrd.img", "memory": "256M"}


def written(pattern, blocks):
    return b"".join(struct.pack("<II", pattern, block) * 512 for block in range(blocks))


def last_flushed(system):
    return [int(count) for count in re.findall(r"flushed \S+ (\d+)\.", system.transcript())][-1]


def test_what_was_flushed_survives_a_power_cut(boot, tmp_path):
    image, layer, files = tmp_path / "drive.img", tmp_path / "layer.qcow2", tmp_path / "files.img"
    run("/sbin/mkfs.ext4", "-q", "-b", "4096", files, "48M")
    places = make_drive(image, before="1M", files=files, between="1M", raw="16M", after="1M")
    mine = places["files"], places["raw"]
    generator = random.Random(1)
    with open(image, "r+b") as file:
        for label in ("before", "between", "after"):
            file.seek(places[label].start)
            file.write(generator.randbytes(len(places[label])))
    untouched = outside(image.read_bytes(), *mine)
    ext4 = kernel_with_ext4(tmp_path)
    drive = shlex.join(["-drive", f"if=none,id=layer,format=qcow2,file={layer}",
                        "-device", "ide-hd,drive=layer,bus=ide.1"])

    for pattern in range(1, ROUNDS + 1):
        load = f"disk-load --pattern {pattern} --blocks {BLOCKS}"
        run("qemu-img", "create", "-q", "-f", "qcow2", "-o", "cluster_size=4096", "-F", "raw",
            "-b", image, layer)
        system = boot(configuration(
            files={**linux("files", disk="part:files"), **ext4}, raw=linux("raw", disk="part:raw")),
            "--no-gpu", "--emulator-option", drive)

        # Only one guest can be watched at the moment of the cut, so they take turns.
        commands = {"files": f"{load} /mnt/file", "raw": f"{load} /dev/vda"}
        watched, other = ("files", "raw") if pattern % 2 else ("raw", "files")
        system.shell("files", "mount -t ext4 /dev/vda /mnt && rm -f /mnt/file && sync")
        system.shell(other, f"{commands[other]} >/tmp/log & until grep -q flushed /tmp/log; "
                            "do sleep 0.1; done; tail -n 2 /tmp/log")
        flushed = {other: last_flushed(system)}
        system.send(f"console {watched}\r")
        system.expect(f"{watched}# ")
        system.send(commands[watched] + "\r")
        system.expect(r"flushed \S+ \d+\.")
        time.sleep(generator.uniform(0, 1))
        system.cut_power()
        flushed[watched] = last_flushed(system)

        run("qemu-img", "commit", "-q", layer)
        contents = image.read_bytes()
        assert outside(contents, *mine) == untouched
        assert part(contents, places["raw"]).startswith(written(pattern, flushed["raw"]))
        files.write_bytes(part(contents, places["files"]))
        run("/sbin/e2fsck", "-p", "-E", "journal_only", files)
        run("/sbin/e2fsck", "-f", "-n", files)
        assert run("/sbin/debugfs", "-R", "cat /file", files).startswith(
            written(pattern, flushed["files"]))
        print(f"cut {pattern}: blocks flushed {flushed}")
