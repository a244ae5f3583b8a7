"""Guests that boot themselves, through Debian's SeaBIOS and OVMF and their own GRUB."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from boot_disks import MIB, grub_disk, grub_iso, linux_disk
from harness import GUEST, PATIENCE, ROOT, SMALL_GPU, Guest, configuration

FIRMWARES = ["bios", "uefi"]
DEBIAN = GUEST / "debian-6.1"
BANNERS = {"bios": "SeaBIOS", "uefi": "BdsDxe: starting"}
VENDOR = "4d4c0000-0000-4000-8000-000000000001"
# GRUB's EFI build takes a quarter of the memory for itself, and Debian's kernel must fit in that.
MEMORY = "512M"

MENU = """
    menuentry Restart --hotkey r { reboot }
    menuentry Stop --hotkey s { halt }
"""


def shown(text):
    """A pattern for text from a BIOS, which may move the cursor between any two letters."""
    return r"(?:\x1b\[[0-9;]*[A-Za-z])*".join(map(re.escape, text))


def empty_disk(folder):
    path = folder / "empty.img"
    path.write_bytes(bytes(8 * MIB))
    return path


@pytest.mark.soak_in("bochs")
@pytest.mark.parametrize("firmware", ["bios", pytest.param("uefi", marks=pytest.mark.soak)])
def test_grub_has_its_menu_on_the_serial_port_and_can_restart_and_stop(boot, tmp_path, firmware):
    disk = grub_disk(tmp_path / "disk.img", MENU)
    system = boot(configuration(a={"firmware": firmware, "disk": disk, "memory": "128M",
                                   "autostart": "no"}), "--no-gpu")
    free = system.free_pages()
    system.command("start a")
    with system.console("a") as guest:
        for key in "rs":
            guest.expect(BANNERS[firmware])
            guest.expect(shown("Stop"))
            guest.send(key)
        guest.expect("a is stopped")
    system.wait_for_state("a", "stopped")
    assert system.free_pages() == free
    system.poweroff()


def check_linux(guest, firmware, cpus):
    assert guest.kernel_warnings() == []
    assert guest.run("nproc") == str(cpus)
    assert guest.run("cat /sys/class/dmi/id/product_serial") == guest.name
    assert ("efi" in guest.run("ls /sys/firmware").split()) == (firmware == "uefi")
    assert "PASS" in guest.run("gpu-workload --rounds 1")


def press_power_button(system):
    assert system.gpu_shares()["a"]["refused"] == "0"
    system.command("shutdown a")
    system.wait_for_state("a", "stopped")
    system.poweroff()


@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware, kernel", [("bios", GUEST), ("uefi", DEBIAN)], ids=FIRMWARES)
def test_linux_boots_from_its_own_disk_and_uses_the_gpu(boot, tmp_path, firmware, kernel):
    disk = linux_disk(tmp_path / "disk.img", "a", kernel)
    system = boot(configuration(a={"firmware": firmware, "disk": disk, "memory": MEMORY, "cpus": 2,
                                   **SMALL_GPU}))
    with system.console("a") as guest:
        check_linux(guest, firmware, 2)
    press_power_button(system)


@pytest.mark.soak
@pytest.mark.parametrize("firmware", FIRMWARES)
def test_debians_kernel_has_all_of_the_machine_and_reboots(boot, machine, tmp_path, firmware):
    # Only QEMU is given enough memory for a guest to have some above 4 GiB.
    memory, options = ("2304M", ("--memory", "4G")) if machine == "qemu" else (MEMORY, ())
    disk = linux_disk(tmp_path / "disk.img", "a", DEBIAN)
    system = boot(configuration(a={"firmware": firmware, "disk": disk, "memory": memory, "cpus": 2,
                                   "network": "yes", **SMALL_GPU, "resolution": "640x480"}),
                  *options)
    with system.console("a") as guest:
        check_linux(guest, firmware, 2)
        assert ("100000000-10fffffff : System RAM" in guest.run("cat /proc/iomem")) == (
            machine == "qemu")
        guest.run("test -e /sys/class/net/eth0 && touch /tmp/old")
        guest.send("reboot -f\r")
        guest.expect(BANNERS[firmware])
        Guest(system, "a").run("test ! -e /tmp/old")
    press_power_button(system)


@pytest.mark.soak
@pytest.mark.only("qemu")
def test_a_uefi_variable_that_linux_sets_lasts_until_the_guest_stops(boot, tmp_path):
    kernel = subprocess.check_output([ROOT / "guest/kernel/stock", "6.1", "efivarfs"], text=True)
    [driver] = Path(kernel.strip()).glob("modules/*efivarfs.ko")
    disk = linux_disk(tmp_path / "disk.img", "a", DEBIAN, {"efivarfs.ko": driver})
    system = boot(configuration(a={"firmware": "uefi", "disk": disk, "memory": MEMORY}), "--no-gpu")

    def variables():
        guest = Guest(system, "a")
        guest.run("mkdir /esp && mount -o ro /dev/vda1 /esp && insmod /esp/efivarfs.ko && "
                  "mount -t efivarfs none /tmp && cd /tmp")
        return guest

    with system.console("a"):
        variables().run(f"printf '\\7\\0\\0\\0kept' >Note-{VENDOR}; sync")
        system.send("reboot -f\r")
        system.expect(BANNERS["uefi"])
        assert variables().run(f"tail -c 4 Note-{VENDOR}; echo") == "kept"
    system.command("destroy a")
    system.command("start a")
    with system.console("a"):
        system.expect(BANNERS["uefi"])
        variables().run(f"ls BootOrder-* && test ! -e Note-{VENDOR}")
    system.poweroff()


@pytest.mark.soak
@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware, menu", [("bios", "Select boot device"),
                                            ("uefi", "Boot Maintenance Manager")], ids=FIRMWARES)
def test_escape_opens_the_firmwares_menu(boot, tmp_path, firmware, menu):
    disk = grub_disk(tmp_path / "disk.img", "reboot")
    system = boot(configuration(a={"firmware": firmware, "disk": disk, "memory": "64M"}),
                  "--no-gpu")
    with system.console("a") as guest:
        for _ in range(PATIENCE):
            guest.send("\x1b")
            if system.appears(shown(menu), 1):
                break
        else:
            raise system.unexpected("the menu did not open")
    system.poweroff()


@pytest.mark.soak
@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware", FIRMWARES)
def test_firmware_boots_from_a_controller_that_is_passed_through(boot, tmp_path, firmware):
    disk = linux_disk(tmp_path / "disk.img", "a", DEBIAN)
    drive = shlex.quote(f"if=none,id=disk,format=raw,file={str(disk).replace(',', ',,')}")
    system = boot(configuration(a={"firmware": firmware, "pci": "00:05.0", "memory": MEMORY}),
                  "--no-gpu",
                  f"--emulator-option=-drive {drive} -device nvme,addr=5,drive=disk,serial=1")
    system.shell("a", "mkdir /disk; until [ -e /dev/nvme0n1p1 ]; do sleep 1; done; "
                      "mount /dev/nvme0n1p1 /disk && test -e /disk/vmlinuz")
    assert "VT-d blocked" not in system.command("log")
    system.poweroff()


@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware", ["bios", pytest.param("uefi", marks=pytest.mark.soak)])
def test_the_cdrom_boots_only_if_the_disk_does_not(boot, tmp_path, firmware):
    iso = grub_iso(tmp_path / "cd.iso", "echo from-the-cdrom")
    disk = grub_disk(tmp_path / "disk.img", "echo from-the-disk", loader="EFI/BOOT/BOOTX64.EFI")
    keys = {"firmware": firmware, "cdrom": iso, "memory": "128M", "autostart": "no"}
    system = boot(configuration(fresh={**keys, "disk": empty_disk(tmp_path)},
                                installed={**keys, "disk": disk}), "--no-gpu")
    for name, source in ("fresh", "cdrom"), ("installed", "disk"):
        system.command(f"start {name}")
        with system.console(name) as guest:
            found = guest.expect(f"({shown('from-the-cdrom')})|({shown('from-the-disk')})")
        assert ("cdrom" if found[1] else "disk") == source
        system.command(f"destroy {name}")
    system.poweroff()


@pytest.mark.soak
@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware", FIRMWARES)
def test_debians_installer_starts_from_the_cdrom_and_sees_the_disk(boot, tmp_path, firmware):
    system = boot(configuration(a={"firmware": firmware, "memory": "1G",
                                   "disk": empty_disk(tmp_path), "cdrom": GUEST / "installer.iso"}),
                  "--no-gpu", "--memory", "2G")
    with system.console("a") as guest:
        guest.expect("Select a language")
        guest.send("\x012")  # The installer runs in screen, whose second window is a shell.
        guest.expect("BusyBox")
        # The installer takes these steps once it has downloaded its drivers.
        guest.send("depmod -a; modprobe virtio_blk; update-dev --settle; "
                   "echo found $(list-devices disk) $(cat /sys/block/vda/size /sys/block/vdb/ro)\r")
        guest.expect(f"found /dev/vda /dev/vdb {8 * MIB // 512} 1")
    system.poweroff()
