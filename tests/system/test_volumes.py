"""Lasting disks on QEMU's SATA controller. Bochs has no AHCI."""

import re

import pytest

from harness import configuration, linux, sata_drive
from volumes import MIB, make_drive, monitor, monitor_option, outside, part

pytestmark = pytest.mark.only("qemu")

CONTROLLER = "00:1f.2"


def read_sector(sector, disk="vda"):
    return f"dd if=/dev/{disk} of=/dev/null bs=512 skip={sector} count=1"


def write_sector(sector, disk="vda"):
    return f"dd if=/dev/zero of=/dev/{disk} bs=512 seek={sector} count=1 conv=fsync"


def assert_fails(guest, command):
    assert "Input/output error" in guest.run(f"! {command}")


@pytest.mark.parametrize("iommu", [(), ("--no-iommu",)], ids=["vtd", "no-vtd"])
def test_data_outlasts_the_machine(boot, tmp_path, iommu):
    image, whole, iso = tmp_path / "drive.img", tmp_path / "whole.img", tmp_path / "cd.iso"
    places = make_drive(image, one="8M", spare="1M", two="8M")
    make_drive(whole, two="4M")  # A guest may write this, and so it must fool nobody.
    iso.write_bytes(b"a cdrom".ljust(2048))
    before = image.read_bytes()
    text = configuration(a=linux("a", disk="part:one", disk2="drive:DRIVE2", cdrom=iso, after="b"),
                         b=linux("b", disk="PART:Two"))
    system = boot(text, "--drive", image, "--drive", whole, *iommu)

    assert system.find("info", r"^VT-d +(on|off)")[1] == ("off" if iommu else "on")
    assert re.findall(r"(\w): started", system.command("log")) == ["b", "a"]
    assert re.findall(r"^ *((?:part|drive):\w+) +[\d.]+\w +(\S+)", system.command("drives"),
                      re.MULTILINE) == [("drive:BOOT", "-"), ("drive:DRIVE1", "-"),
                                        ("part:one", "a"), ("part:spare", "-"), ("part:two", "b"),
                                        ("drive:DRIVE2", "a")]
    with system.console("a") as guest:
        assert guest.run("cd /sys/block; for d in vd?; do echo $(cat $d/serial) $(cat $d/ro); done"
                         ).splitlines() == ["one 0", "DRIVE2 0", "cd.iso 1"]
        assert guest.run("head -c 7 /dev/vdc") == "a cdrom"
        guest.run("yes a | head -c 8388608 >/dev/vda && blkdiscard -o 1048576 -l 2097152 /dev/vda")
        # This stays in the guest's own cache, so only an orderly shutdown saves it.
        guest.run("exec 3<>/dev/vdb; echo unflushed | dd of=/dev/vdb bs=1M seek=2 conv=notrunc")
    system.shell("b", "dd if=/dev/urandom of=/tmp/x bs=64k count=16 && cat /tmp/x >/dev/vda")
    digest = system.shell("b", "md5sum </tmp/x")
    system.command("pause b")
    system.poweroff()

    assert re.findall(r"(\w+): (asked to|powered off|flushed)", system.transcript()) == [
        ("a", "asked to"), ("a", "powered off"), ("b", "asked to"), ("b", "powered off"),
        ("BOOT", "flushed"), ("DRIVE1", "flushed"), ("DRIVE2", "flushed")]
    after = image.read_bytes()
    filled = b"a\n" * (MIB // 2)
    assert part(after, places["one"]) == filled + bytes(2 * MIB) + 5 * filled
    assert outside(after, places["one"], places["two"]) == before
    assert whole.read_bytes()[2 * MIB:].startswith(b"unflushed")
    if not iommu:
        system = boot(text, "--drive", image, "--drive", whole)
        assert system.shell("b", "head -c 1048576 /dev/vda | md5sum") == digest


def test_a_drives_errors_reach_only_their_guest(boot, tmp_path):
    image, failing = tmp_path / "drive.img", tmp_path / "failing.img"
    start = make_drive(image, sick="8M", well="8M")["sick"].start // 512
    make_drive(failing, unsafe="1M")
    system = boot(configuration(a=linux("a", disk="part:sick", disk2="part:unsafe"),
                                b=linux("b", disk="part:well")),
                  *sata_drive(image, errors=[("read", start + 1000), ("write", start + 2000)],
                              physical_block_size=4096),
                  *sata_drive(failing, port=2, errors=[("flush", None)]))

    with system.console("b") as guest:
        assert guest.run("cat /sys/block/vda/queue/physical_block_size") == "4096"
        guest.run("disk-load --blocks 2048 /dev/vda >/tmp/log 2>&1 &")
    with system.console("a") as guest:
        for _ in range(3):
            assert_fails(guest, read_sector(1000))
            assert_fails(guest, write_sector(2000))
            guest.run(f"{read_sector(2000)} && {write_sector(999)}")
        assert_fails(guest, write_sector(0, "vdb"))
    with system.console("b") as guest:
        assert "flushed" in guest.run("kill $! && tail -n 1 /tmp/log")
        assert guest.kernel_warnings() == []
    assert f"in the 8 blocks from {start + 2000}" in system.command("log")


def test_volumes_come_and_go(boot, tmp_path):
    image, socket = tmp_path / "drive.img", tmp_path / "monitor"
    make_drive(image, data="8M")
    system = boot(configuration(a=linux("a", disk="part:data", autostart="no"),
                                lost=linux("lost", disk="part:absent")),
                  "--drive", image, monitor_option(socket))

    assert "lost: part:absent: no partition has that label" in system.command("log")
    system.command("set lost disk=part:data")
    free = system.free_pages()
    for ending in ("reboot", "destroy"):
        if ending == "reboot":
            system.command("start a")
        assert "a is using it" in system.command("start lost", may_fail=True)
        system.shell("a", "disk-load /dev/vda >/dev/null & sleep 0.5")
        system.command(f"{ending} a")
    assert system.states()["a"] == "stopped" and system.free_pages() == free

    system.command("start a")
    system.command(f"set lost disk= pci={CONTROLLER}")
    assert "whose volumes are in use" in system.command("start lost", may_fail=True)
    system.command("destroy a")
    system.command("start lost")
    assert system.shell("lost", "cat /sys/bus/pci/devices/0000:00:08.0/class") == "0x010601"
    system.command("destroy lost")
    assert "it is given whole to lost" in system.command("start a", may_fail=True)

    system.command("set a disk=drive:DRIVE1")
    system.command("start a")
    system.shell("a", read_sector(0))
    with monitor(socket) as run:
        run("system_powerdown")
    system.expect("(?s)the power button was pressed.*a: powered off.*DRIVE1: flushed")
    assert system.wait_for_exit() == 0
