"""
Two ordinary Debian installs boot themselves from two partitions of one SATA drive, and reach the
LAN through the I/O guest. The tests follow one box through its life, so they run in order.
"""

import re
import subprocess

import pytest

from harness import COUNTED_TIME, GUEST, ROOT, configuration

pytestmark = [pytest.mark.soak, pytest.mark.only("qemu")]

# Each install's host name is the kind of firmware that it needs.
NAMES = ("bios", "uefi")
INSTALL = {"memory": "512M", "network": "yes", "after": "io", "aperture": "32M",
           "graphics_memory": "64M", "resolution": "640x480"}
BOX = configuration(
    io={"kernel": "io/vmlinuz", "initrd": "io/initrd.img", "memory": "192M", "pci": "00:19.0",
        "uplink": "yes"},
    **{name: {"firmware": name, "disk": f"part:{name}", **INSTALL} for name in NAMES})
# Unpacking a kernel and indexing its modules takes an emulated guest many minutes.
UPGRADE_SECONDS = 3600


class Box:
    def __init__(self, boot, drive):
        self._boot = boot
        self._drive = drive
        self.power_on()

    def power_on(self):
        # On the wall clock, a busy host would make systemd give up waiting for the disk.
        self.system = self._boot(BOX, "--drive", self._drive, "--isolated-lan", *COUNTED_TIME)

    def in_each(self, command):
        return [self.system.shell(name, command) for name in NAMES]


@pytest.fixture(scope="module")
def box(shared_boot, tmp_path_factory):
    drive = tmp_path_factory.mktemp("installs") / "drive.img"
    subprocess.run([ROOT / "tools/mullion", "drive", drive,
                    *(f"{name}={GUEST}/install/{name}.img" for name in NAMES)], check=True)
    yield Box(shared_boot, drive)
    drive.unlink()


def test_each_boots_its_own_kernel_by_its_own_firmware(box):
    assert box.in_each("systemctl is-system-running --wait") == ["running", "running"]
    assert box.in_each("[ -d /sys/firmware/efi ] && echo uefi || echo bios") == list(NAMES)
    assert all("BOOT_IMAGE=/boot/vmlinuz-6.1." in text for text in box.in_each("cat /proc/cmdline"))


def test_both_pass_the_gpu_workload_at_once(box):
    # Each repeats it until told to stop, and so is at work for all of the other's first round.
    box.in_each("(until [ -e /run/stop ]; do gpu-workload; done >/run/rounds 2>&1 &)")
    box.in_each("until grep -q gpu-workload: /run/rounds; do sleep 1; done")
    box.in_each("touch /run/stop")
    for rounds in box.in_each("while pgrep gpu-workload; do sleep 1; done; cat /run/rounds"):
        assert set(re.findall(r"gpu-workload: (\w+)", rounds)) == {"PASS"}, rounds
    shares = box.system.gpu_shares()
    for name in NAMES:
        assert int(shares[name]["requests"]) > 0
        assert (shares[name]["hangs"], shares[name]["refused"]) == ("0", "0")


def test_both_get_the_lans_dhcp_and_reach_each_other(box):
    leases = box.in_each("until ip -4 address | grep dynamic; do sleep 1; done")
    addresses = [re.search(r"inet (\S+)/", lease)[1] for lease in leases]
    assert sorted(addresses) == ["10.0.2.15", "10.0.2.16"]
    box.system.shell(NAMES[0], f"ping -c 1 {addresses[1]}")


def test_a_newer_kernel_runs_after_a_reboot(box):
    with box.system.console("uefi") as guest:
        guest.wait_for_shell()
        guest.send("dpkg --install linux-image-*.deb; echo status=$?\r")
        assert box.system.appears(r"status=\d+\r", UPGRADE_SECONDS)
        assert box.system.line.match[0] == "status=0\r"
        guest.send("reboot\r")
        guest.expect("Restarting system")
        guest.expect("uefi login:")
        guest.expect("uefi# ")
        guest.send("\r")
    releases = box.in_each("uname -r")
    assert releases[0].startswith("6.1.") and releases[1].startswith("6.12.")
    assert "PASS" in box.system.shell("uefi", "udevadm settle; gpu-workload")


def test_files_are_there_after_the_power_was_off(box):
    # Nothing syncs them but the shutdown that "poweroff" asks for.
    sums = box.in_each("head -c 4M /dev/urandom >kept && sha256sum kept")
    box.system.poweroff()
    assert all(f"{name}: powered off" in box.system.transcript() for name in NAMES)
    box.power_on()
    assert box.in_each("sha256sum kept") == sums
    for log in box.in_each("dmesg | grep EXT4-fs"):
        assert "mounted filesystem" in log and "recovery" not in log
    assert "VT-d blocked" not in box.system.command("log")
    box.system.poweroff()
