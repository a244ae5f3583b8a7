"""The guest-visible machine as Linux finds it: loaders, clock, power, disk and network."""

import hashlib
import random

import pytest

from harness import configuration, linux

MIB = 1 << 20
IMAGE = random.Random(1).randbytes(3 * MIB)
# Linux 6.12 says this on an AMD CPU, because guests get no control of its frequency.
NO_FREQUENCY_CONTROL = "amd_pstate: the _CPC object is not present in SBIOS or ACPI disabled"


def md5(data):
    return hashlib.md5(data).hexdigest()


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    path = tmp_path_factory.mktemp("board") / "disk.img"
    path.write_bytes(IMAGE)
    return path


@pytest.fixture(scope="module")
def system(shared_boot, disk):
    def guest(name, number, **keys):
        return linux(name, f"ip addr add 192.0.2.{number}/24 dev eth0; ip link set eth0 up",
                     disk=disk, network="yes", **keys)

    system = shared_boot(configuration(a=guest("a", 1), b=guest("b", 2, disk_changes="2M")),
                         "--no-gpu")
    yield system
    system.poweroff()


def test_linux_finds_the_board_and_has_no_complaint(system):
    with system.console("a") as guest:
        assert guest.kernel_warnings() == []
        assert guest.run("ls /sys/bus/pci/devices").split() == [
            f"0000:00:{slot:02x}.0" for slot in (0, 3, 4, 31)]
        assert int(guest.run("awk '/ttyS0/ { print $2 }' /proc/interrupts")) > 0


def test_the_clock_can_be_set_and_rings_its_alarm(system):
    with system.console("a") as guest:
        guest.run("date -s '2040-02-29 12:00:00' && hwclock -w")
        assert guest.run("cat /sys/class/rtc/rtc0/date") in ("2040-02-29", "2040-03-01")
        guest.run("echo +2 >/sys/class/rtc/rtc0/wakealarm; sleep 4")
        assert guest.run("awk '/rtc0/ { print $2 }' /proc/interrupts") == "1"
    assert not system.shell("b", "cat /sys/class/rtc/rtc0/date").startswith("2040")


def test_disk_writes_are_private_and_last_until_the_guest_stops(system):
    checksum = "md5sum </dev/vda"
    changed = IMAGE[:1000] + bytes(5000) + IMAGE[6000:]
    system.shell("a", "dd if=/dev/zero of=/dev/vda bs=1000 seek=1 count=5 conv=fsync")
    assert md5(IMAGE) in system.shell("b", checksum)
    with system.console("a") as guest:
        guest.run("touch /tmp/old")
        guest.send("reboot -f\r")
        guest.expect("Restarting system")
        guest.expect("a# ")
        assert md5(changed) in guest.run(f"test ! -e /tmp/old && {checksum}")
    system.command("shutdown a")
    system.wait_for_state("a", "stopped")
    system.command("start a")
    assert md5(IMAGE) in system.shell("a", checksum)


def test_writes_beyond_disk_changes_fail(system):
    with system.console("b") as guest:
        guest.run("dd if=/dev/vda of=/dev/vda bs=1M count=2 conv=fsync")
        guest.run("! dd if=/dev/vda of=/dev/vda bs=4k skip=512 seek=512 count=1 conv=fsync")
    assert "b: a disk write failed, because disk_changes is used up" in system.command("log")


def test_guests_exchange_data_across_the_switch(system):
    system.shell("b", "nc -l -p 5000 -e cat /dev/vda & sleep 1")
    assert md5(IMAGE) in system.shell("a", "nc 192.0.2.2 5000 </dev/null | md5sum")


def test_a_forged_address_is_refused(system):
    ping = "ping -c 1 -W 2 192.0.2.2"
    theirs = system.shell("b", "cat /sys/class/net/eth0/address")
    with system.console("a") as guest:
        own = guest.run("cat /sys/class/net/eth0/address")
        guest.run(f"ip link set eth0 address {theirs} && ! {ping}")
        guest.run(f"ip link set eth0 address {own} && {ping}")
    assert "a: a network frame was refused: its source address" in system.command("log")


def test_a_panic_is_listed_as_a_crash(system):
    with system.console("a") as guest:
        guest.wait_for_shell()
        guest.send("echo c >/proc/sysrq-trigger\r")
        guest.expect("Kernel panic")
    system.wait_for_state("a", "crashed")
    assert system.states()["b"] == "running"
    system.command("start a")


@pytest.mark.parametrize("build, image", [
    ("", "vmlinux"),
    pytest.param("debian-6.1", "vmlinux", marks=pytest.mark.soak_in("bochs")),
    pytest.param("debian-6.12", "vmlinux", marks=pytest.mark.soak_in("bochs")),
    pytest.param("debian-6.1", "vmlinuz", marks=pytest.mark.soak),
    pytest.param("debian-6.12", "vmlinuz", marks=pytest.mark.soak),
])
def test_each_kernel_and_loader_drives_every_device(boot, machine, disk, build, image):
    expected = [NO_FREQUENCY_CONTROL] if (machine, build) == ("qemu", "debian-6.12") else []
    system = boot(configuration(a=linux("a", build=build, image=image, disk=disk, network="yes")),
                  "--no-gpu")
    with system.console("a") as guest:
        assert md5(IMAGE) in guest.run("md5sum </dev/vda")
        guest.run("ip link set eth0 up && hwclock && ls /sys/bus/platform/drivers/pvpanic*/QEMU*")
        assert guest.kernel_warnings() == expected
    system.command("shutdown a")
    system.wait_for_state("a", "stopped")
    system.poweroff()
