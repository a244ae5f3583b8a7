"""mullion drive. Tables are read back here from their bytes, and not through sfdisk."""

import os
import random
import resource
import signal
import struct
import subprocess
import zlib
from contextlib import contextmanager

import pytest

from launcher.host import require
from launcher.products import ROOT

MIB = 1 << 20
DATA = random.Random(1).randbytes(MIB) + bytes(2 * MIB) + b"the end".rjust(512)
COMMAND = [ROOT / "tools/mullion", "drive"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MULLION_NO_BUILD", "1")
    (tmp_path / "a.raw").write_bytes(DATA)


def drive(*arguments, **options):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, errors="replace", **options)


def add(*arguments):
    result = drive(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def tool(program, *arguments, text=""):
    return subprocess.run([require(program, program), *arguments], input=text, text=True,
                          check=True, capture_output=True).stdout


def read(path, start=0, size=-1):
    with open(path, "rb") as file:
        file.seek(start)
        return file.read(size)


def write(path, start, data):
    with open(path, "r+b") as file:
        file.seek(start)
        file.write(data)


def entries_at(path, place, sector):
    header = read(path, place, 92)
    assert header[:8] == b"EFI PART"
    assert struct.pack("<I", zlib.crc32(header[:16] + bytes(4) + header[20:])) == header[16:20]
    first, count, size, checksum = struct.unpack_from("<QIII", header, 72)
    entries = read(path, first * sector, count * size)
    assert zlib.crc32(entries) == checksum
    return entries


def table(path, sector=512):
    """{label: (start, size)}, on which both copies of the table must agree."""
    with open(path, "rb") as file:
        end = file.seek(0, os.SEEK_END)
    entries = entries_at(path, sector, sector)
    assert entries == entries_at(path, end - sector, sector)
    return {name.decode("utf-16le").rstrip("\0"): (first * sector, (last + 1 - first) * sector)
            for first, last, name in struct.iter_unpack("<32xQQ8x72s", entries) if last}


def assert_refused(complaint, path, *volumes):
    before = read(path)
    result = drive(path, *volumes)
    assert (result.returncode, result.stdout) == (1, ""), result.stderr
    assert complaint in result.stderr and "Traceback" not in result.stderr
    assert read(path) == before


def test_sizes_make_a_sparse_file():
    assert add("d", "a=8M", "b=0.5G", "c=2T") == "disk = part:a  # 8 MiB\n" \
        "disk = part:b  # 512 MiB\ndisk = part:c  # 2,097,152 MiB\n"
    assert table("d") == {"a": (MIB, 8 * MIB), "b": (9 * MIB, 512 * MIB), "c": (521 * MIB, 2 << 40)}
    assert os.stat("d").st_blocks * 512 < MIB


@pytest.mark.parametrize("kind", ["raw", "qcow2", "vdi", "vmdk"])
def test_an_image_is_copied_exactly_with_progress(kind):
    tool("qemu-img", "convert", "-O", kind, "a.raw", "image")
    result = drive("d", "a=image")
    assert "(100.00/100%)" in result.stderr
    assert read("d", *table("d")["a"]) == DATA


def test_a_file_grows_and_its_partitions_stay_as_they_were():
    add("d", "a=a.raw")
    entry = entries_at("d", 512, 512)[:128]
    add("d", "b=64M", "c=a.raw")
    found = table("d")
    assert entries_at("d", 512, 512)[:128] == entry
    assert [read("d", *found[label]) for label in "abc"] == [DATA, bytes(64 * MIB), DATA]


def test_a_gap_is_used_and_keeps_nothing_of_its_past():
    add("d", "old=12M", "kept=a.raw")
    write("d", MIB, b"x" * 12 * MIB)
    tool("sfdisk", "--delete", "d", "1")
    size = os.stat("d").st_size
    add("d", "copy=a.raw", "empty=8M")
    found = table("d")
    assert os.stat("d").st_size == size
    assert [read("d", *found[label]) for label in ("copy", "empty", "kept")] == \
        [DATA, bytes(8 * MIB), DATA]


@pytest.mark.parametrize("label, line", [
    ("日" * 36, "part:" + "日" * 36), ("a #b", '"part:a #b"'), ('x", size:1 ;', None),
    ("\\x41 $(é) %s", None), ("it's", None)])
def test_a_label_stays_text(tmp_path, label, line):
    printed = add("d", f"{label}=1M")
    assert list(table("d")) == [label]
    assert line is None or printed.startswith(f"disk = {line}  #")
    (tmp_path / "a.conf").write_text(f"[vm a]\nfirmware = bios\n{printed}")
    assert f"disk = part:{label}\n" in tool(str(COMMAND[0]), "check", "a.conf")


@pytest.mark.parametrize("label", ["", "a" * 37, "a\nb", " a", "a ", "a\u00a0b", "\u201ca\u201d",
                                   "\udcff", "\U0001f600", "\" ' #", "Taken"])
def test_a_label_that_could_not_be_used_is_refused(label):
    add("d", "taken=1M")
    assert_refused(f"label {label!r}", "d", "fine=1M", f"{label}=1M")


def test_file_names_stay_text():
    image, target = "-json:{a,b=c} \udcff\n", "nbd:x,size=1 \udcff'"
    tool("qemu-img", "convert", "-O", "qcow2", "a.raw", f"./{image}")
    add(target, f"a={image}")
    assert read(target, *table(target)["a"]) == DATA


def test_other_files_are_read_only_when_asked_for():
    add("d", "first=1M")
    tool("qemu-img", "create", "-f", "qcow2", "-b", "a.raw", "-F", "raw", "top.qcow2")
    tool("qemu-img", "create", "-f", "qcow2", "-o", "data_file=data", "split.qcow2", "1M")
    tool("qemu-img", "create", "-f", "vmdk", "-o", "subformat=monolithicFlat", "b.vmdk", "1M")
    for image, other in ("top.qcow2", "a.raw"), ("split.qcow2", "data"), ("b.vmdk", "b-flat.vmdk"):
        assert_refused(f"{other}': if the guest may read that", "d", f"a={image}")
    add("d", "a=top.qcow2", "--follow-backing")
    assert read("d", *table("d")["a"]) == DATA


@pytest.mark.parametrize("volume, complaint", [
    ("a=nothing", "nothing: No such file"), ("a=.", "neither a regular file"),
    ("a=d", "copied into itself"), ("a=empty", "empty is empty"), ("a=packed", "packed with xz"),
    ("a=99999999T", "cannot grow")])
def test_a_bad_volume_is_refused(tmp_path, volume, complaint):
    add("d", "first=1M")
    (tmp_path / "empty").touch()
    (tmp_path / "packed").write_bytes(b"\xfd7zXZ\0" + DATA)
    assert_refused(complaint, "d", volume)


def test_other_content_is_refused():
    for name in ("mbr", "ext4", "late"):
        tool("truncate", "--size=8M", name)
    tool("sfdisk", "mbr", text="label: dos\n,")
    tool("mke2fs", "-t", "ext4", "ext4")
    write("late", 5 * MIB, b"x")
    for name, kind in ("mbr", "dos"), ("ext4", "ext4"), ("late", "of no"), ("a.raw", "of no"):
        assert_refused(f"has other content ({kind}", name, "a=1M")


@pytest.mark.parametrize("place", [512 + 40, 1024 + 60, -512 + 40])
def test_a_damaged_table_is_refused(place):
    add("d", "first=1M")
    write("d", place % os.stat("d").st_size, b"damage")
    assert_refused("damaged GPT", "d", "a=1M")


def test_a_full_table_is_noticed_before_the_copy():
    tool("truncate", "--size=16M", "d")
    tool("sfdisk", "d", text="label: gpt\ntable-length: 4\n" + "size=1MiB\n" * 4)
    assert_refused("room for only 4 partitions", "d", "a=a.raw")


def test_a_file_that_qemu_has_open_is_refused():
    add("d", "first=1M")
    with subprocess.Popen(["qemu-io", "-f", "raw", "d"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as holder:
        holder.stdout.read(1)
        assert_refused("in use by QEMU", "d", "a=1M")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["interrupt", "kill"])
def test_an_interrupted_copy_leaves_no_volume(tmp_path, ending):
    add("d", "first=a.raw")
    # The real qemu-img, held to a rate at which it is still at work when the signal comes.
    (tmp_path / "qemu-img").write_text(
        f'#!/bin/sh\n[ $1 = convert ] && set -- "$@" -r 64k\nexec {require("qemu-img", "")} "$@"\n')
    (tmp_path / "qemu-img").chmod(0o755)
    with subprocess.Popen([*COMMAND, "d", "empty=1M", "a=a.raw"], stderr=subprocess.PIPE,
                          env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}) as copy:
        while read("d").count(DATA[:4096]) < 2:
            assert copy.poll() is None
        copy.send_signal(ending)
        # This ends only when qemu-img has gone too.
        copy.stderr.read()
    assert read("d").count(b"the end") == 1
    assert list(table("d")) == ["first"]
    add("d", "a=a.raw")
    assert [read("d", *place) for place in table("d").values()] == [DATA, DATA]


def test_a_new_file_does_not_outlast_a_failure():
    result = drive("d", "a=1G", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE,
                                                                      (8 * MIB, 8 * MIB)))
    assert "cannot grow to 1,026 MiB" in result.stderr and not os.path.exists("d")


@contextmanager
def loop_device(sector):
    if not os.access("/dev/loop-control", os.W_OK):
        pytest.skip("loop devices need root")
    tool("truncate", "--size=32M", "medium")
    device = tool("losetup", "--find", "--show", f"--sector-size={sector}", "medium").strip()
    try:
        yield device
    finally:
        tool("losetup", "--detach", device)


@pytest.mark.soak
@pytest.mark.parametrize("sector", [512, 4096])
def test_a_block_device(sector):
    with loop_device(sector) as device:
        add(device, "a=a.raw")
        add(device, "b=8M")
        found = table(device, sector)
        assert found == {"a": (MIB, 3 * MIB + sector), "b": (5 * MIB, 8 * MIB)}
        assert read(device, *found["a"]).startswith(DATA)
        assert_refused("the largest free space", device, "c=1M", "d=20M")
        assert_refused(f"in use as {device}", "medium", "c=1M")
        # Mounting it claims a device in the same way.
        with open(os.open(device, os.O_RDONLY | os.O_EXCL)):
            assert_refused("is in use", device, "c=1M")
            assert "is in use" in drive("d", f"a={device}").stderr
        add("d", f"a={device}")
        assert read("d", *table("d")["a"]) == read(device)
    if sector != 512:
        assert_refused("sector", "medium", "c=1M")
