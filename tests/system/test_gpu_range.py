"""Every guest has the whole range of graphics addresses above the aperture to itself."""

import subprocess
from pathlib import Path

import pytest

from debian import assert_nothing_went_wrong, boot_guests, debian
from harness import ROOT, configuration, linux

NAMES = "abcd"
MIB = 1 << 20


def figure(system, name, label):
    return int(system.find(f"stats {name}", rf"^{label} +(\d+)")[1])


def assert_unharmed(system):
    assert {(row["hangs"], row["refused"]) for row in system.gpu_shares().values()} == {("0", "0")}


@pytest.mark.only("qemu")
def test_four_guests_with_default_settings_pin_buffers_at_the_same_addresses(boot):
    system = boot(configuration(**{
        name: linux(name, f"gpu-spread --pattern {pattern}", gpu="yes", memory="128M")
        for pattern, name in enumerate(NAMES, 1)}))
    for name in NAMES:
        with system.console(name) as guest:
            assert guest.result("gpu-spread") == "6208 KiB of buffers over 1536 MiB of addresses"
            assert guest.kernel_warnings() == []
        assert figure(system, name, "traps +pte") <= 1000
        assert figure(system, name, "gpu +bytes held") <= 16 * MIB
    assert_unharmed(system)
    system.poweroff()


@pytest.mark.soak
@pytest.mark.only("qemu")
def test_one_batch_uses_a_gibibyte_of_buffers(boot):
    system = boot(configuration(a=linux(
        "a", "gpu-spread --count 16 --size 65536 --step 100", gpu="yes", memory="1200M")))
    with system.console("a") as guest:
        assert guest.result("gpu-spread") == "1048576 KiB of buffers over 1500 MiB of addresses"
        assert guest.kernel_warnings() == []
    assert figure(system, "a", "gpu +bytes held") <= 16 * MIB
    assert_unharmed(system)
    system.poweroff()


@pytest.mark.soak
@pytest.mark.only("qemu")
def test_a_driver_that_is_reloaded_or_suspended_is_refused_nothing(boot):
    # The driver was loaded from the initrd, which is gone by now, so it comes again as a disk.
    kernel = subprocess.check_output([ROOT / "guest/kernel/stock", "6.1"], text=True).strip()
    [driver] = Path(kernel).glob("modules/*-i915.ko")
    system = boot_guests(boot, a=debian("a", "6.1", resolution="none", memory="320M", disk2=driver))
    system.shell("a", f"head -c {driver.stat().st_size} /dev/vdb >/tmp/i915.ko")
    system.shell("a", "workload gem_exec_nop")

    # The file takes the pages that were the driver's tables.
    system.shell("a", f"rmmod i915 && head -c {64 << 20} /dev/urandom >/tmp/file")
    system.shell("a", "insmod /tmp/i915.ko")
    system.shell("a", "workload gem_exec_nop")
    assert_nothing_went_wrong(system)

    # The kernel suspends every device, and then wakes by itself.
    before = figure(system, "a", "traps +pte")
    system.shell("a", "echo platform >/sys/power/pm_test && echo mem >/sys/power/state")
    assert "Waiting for" in system.shell("a", "dmesg | grep 'suspend debug'")
    assert figure(system, "a", "traps +pte") - before <= 1000
    system.shell("a", "workload gem_exec_nop")
    assert_nothing_went_wrong(system)
    system.poweroff()
