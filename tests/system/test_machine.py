"""The physical machine: its clock chip, its reset, and microcode."""

import struct
import time

import pytest

from harness import bare, configuration, linux

HASWELL = 0x306C3


def test_guests_start_with_the_machines_date(boot):
    started = time.time()
    system = boot(configuration(a=linux("a")), "--no-gpu")
    # An emulator's clock runs ahead while its guests are idle.
    assert started - 5 <= int(system.shell("a", "date +%s")) < started + 12 * 3600
    system.poweroff()


def test_reset_boots_the_machine_again(boot):
    system = boot(configuration(a=bare("memory", autostart="no")), "--no-gpu")
    system.command("remove a")
    system.send("reset\r")
    system.expect(r"\] Mullion \d")
    system.expect("mullion> ")
    assert system.states() == {"a": "stopped"}
    system.poweroff()


@pytest.mark.only("bochs")
@pytest.mark.parametrize("damage, outcome", [(0, "a core refused revision 0x7fff"),
                                             (1, "the microcode at byte 0 has a wrong checksum")])
def test_microcode_is_checked_and_offered_to_the_cpu(boot, tmp_path, damage, outcome):
    """Bochs takes the write and stays at its revision, as silicon does with a forged update."""
    words = [1, 0x7FFF, 0, HASWELL, 0, 1, 0xFF, 976, 1024] + [0] * 247
    words[4] = (damage - sum(words)) % 2**32
    (tmp_path / "update").write_bytes(struct.pack("<256I", *words))
    system = boot(configuration(a=bare("memory")), "--no-gpu",
                  "--module", f"microcode={tmp_path}/update")
    with system.console("a") as guest:
        guest.result("memory")
    assert outcome in system.command("log")
    system.poweroff()
