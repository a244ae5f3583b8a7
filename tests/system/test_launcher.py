"""tools/mullion as scripts and people use it."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from harness import GUEST, PATIENCE, ROOT, bare, check_the_demo, configuration, usb_disk

SMALL = configuration(a=bare("memory"))


def mullion(*arguments, text=""):
    return subprocess.run([ROOT / "tools/mullion", *arguments], input=text, capture_output=True,
                          text=True, timeout=PATIENCE, env={**os.environ, "MULLION_NO_BUILD": "1"})


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.only("bochs")
def test_the_demo(boot, tmp_path):
    check_the_demo(boot(None, "--screenshot", tmp_path / "screen.png"))
    assert (tmp_path / "screen.png").read_bytes().startswith(b"\x89PNG")


def test_a_piped_script_and_a_file_name_that_grub_could_misread(machine, tmp_path):
    name = "it's a $kernel; {é}\\"
    shutil.copy(GUEST / "bare/memory", tmp_path / name)
    (tmp_path / "a.conf").write_text(f'[vm a]\nkernel = "{name}"\nmemory = 8M\n')
    result = mullion("run", tmp_path / "a.conf", "--machine", machine, "--no-gpu",
                     text="help\nlog\nlist\npoweroff\n")
    assert result.returncode == 0, result.stderr
    assert "a: started" in result.stdout and "CPU TIME" in result.stdout
    assert "launcher" not in result.stdout


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["term", "kill"])
def test_no_emulator_outlives_the_launcher(boot, ending):
    system = boot(SMALL, "--no-gpu")
    system.wait_for_prompt()
    launcher = system.line.pid
    [emulator] = Path(f"/proc/{launcher}/task/{launcher}/children").read_text().split()
    assert is_running(emulator)
    system.line.kill(ending)
    assert system.wait_for_exit() != 0
    deadline = time.monotonic() + 30
    while is_running(emulator):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_bad_option_of_the_model_is_the_whole_complaint(machine, tmp_path):
    (tmp_path / "a.conf").write_text(SMALL)
    result = mullion("run", tmp_path / "a.conf", "--machine", machine, "--gpu", "colour=red")
    assert result.returncode == 1
    assert result.stderr.endswith('launcher: error: GPU model: there is no option "colour"\n')


@pytest.mark.only("qemu")
def test_a_bad_option_of_qemu_is_the_whole_complaint(machine, tmp_path):
    (tmp_path / "a.conf").write_text(SMALL)
    result = mullion("run", tmp_path / "a.conf", "--machine", machine,
                     "--emulator-option", "-device nothing")
    assert result.stderr.splitlines()[-1].startswith(
        "launcher: error: QEMU ended with status 1: -device nothing: ")


@pytest.mark.only("qemu")
def test_recorded_commands_land_in_the_users_folder(boot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HSW_COMMANDS", "commands.txt")
    boot(SMALL).poweroff()
    assert "\nrcs " in (tmp_path / "commands.txt").read_text()


def test_an_image_that_grub_refuses(boot):
    system = boot(SMALL, "--no-gpu", "--hypervisor", ROOT / "LICENSE")
    system.expect("no multiboot header")
    assert system.wait_for_exit() == 1


@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware", ["bios", "uefi"])
def test_the_iso_boots_as_a_usb_disk(boot, tmp_path, firmware):
    (tmp_path / "stick.conf").write_text(configuration(stick=bare("memory")))
    result = mullion("iso", tmp_path / "stick.conf", "-o", tmp_path / "stick.iso")
    assert result.returncode == 0, result.stderr
    system = boot(SMALL, "--no-gpu", "--firmware", firmware, *usb_disk(tmp_path / "stick.iso"))
    with system.console("stick") as guest:
        guest.result("memory")
    system.poweroff()
