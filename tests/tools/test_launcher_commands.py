"""The launcher, as far as it goes without an emulator."""

import os
import shlex
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from launcher import cli, commands, grub, products, qemu, supplied
from launcher.host import Failure
from launcher.products import ROOT


def mullion(*arguments, cwd):
    return subprocess.run([ROOT / "tools/mullion", *arguments], cwd=cwd, capture_output=True,
                          text=True, env={**os.environ, "MULLION_NO_BUILD": "1"})


def test_check_finds_files_beside_the_configuration(tmp_path):
    (tmp_path / "set up").mkdir()
    (tmp_path / "set up/kernel").write_text("not read yet")
    (tmp_path / "set up/a.conf").write_text("[vm desk]\nkernel = kernel\nmemory = 192M\n")
    result = mullion("check", "set up/a.conf", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "desk" in result.stdout and "192" in result.stdout


def test_check_takes_the_machines_sizes(tmp_path):
    (tmp_path / "a.conf").write_text("[vm desk]\nkernel = a.conf\naperture = 300M\nmemory = 2G\n")
    assert mullion("check", "a.conf", cwd=tmp_path).returncode == 1
    assert mullion("check", "a.conf", "--aperture=512M", cwd=tmp_path).returncode == 0
    assert mullion("check", "a.conf", "--aperture=512", "--memory=1G", cwd=tmp_path).returncode == 1


@pytest.mark.parametrize("command", [["check"], ["run"], ["iso", "-o", "out.iso"]])
def test_a_bad_line_stops_every_command(tmp_path, command):
    (tmp_path / "a.conf").write_text("[vm desk]\nkernel = a.conf\nmemroy = 1G\n")
    result = mullion(*command, "a.conf", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("a.conf:3: ") and "memroy" in result.stderr


def test_a_missing_configuration_is_named(tmp_path):
    result = mullion("run", "nowhere.conf", cwd=tmp_path)
    assert result.returncode == 1
    assert "nowhere.conf" in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize("text", ["2G", "2g", "2 GiB", "2048", "2048M", "2048mb"])
def test_sizes(text):
    assert cli.size(text) == 2 << 30


@pytest.mark.parametrize("option", ["--memory=lots", "--memory=0", "--cpus=0", "--cpus=-1"])
def test_a_bad_option_is_named(tmp_path, option):
    result = mullion("run", option, cwd=tmp_path)
    assert result.returncode == 2 and option.partition("=")[0] in result.stderr.splitlines()[-1]


def test_a_quoted_kernel_option_stays_one_word():
    assert grub.split('a  b="c d"\te') == ["a", "b=c d", "e"]


def test_a_bochs_of_another_version_is_refused(tmp_path, monkeypatch):
    (tmp_path / "bochs-bin").write_text("#!/bin/sh\necho Bochs x86 Emulator 3.0\n")
    (tmp_path / "bochs-bin").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.defpath}")
    (tmp_path / "a.conf").write_text("[vm desk]\nkernel = a.conf\n")
    result = mullion("run", "a.conf", "--hypervisor", "a.conf", cwd=tmp_path)
    assert result.returncode == 1 and "bochs-bin is 3.0" in result.stderr


@pytest.mark.parametrize("arguments, complaint", [
    ("run --keep a.conf", "a.conf: File exists"),
    ("run --screenshot .", ".: Is a directory"),
    ("run --screenshot nowhere/a.png", "nowhere/a.png: No such file or directory"),
    ("run --screenshot /proc/a.png", "/proc/a.png: No such file or directory"),
    ("iso -o nowhere/a.iso", "nowhere/a.iso: No such file or directory"),
    ("iso -o a.conf", "a.conf goes into the image: give -o another name"),
    ("run --module .", ".: Is a directory"),
    ("run --gpu aperture=64", "aperture: '64' is not 128, 256 or 512 MiB"),
    ("run --machine qemu --no-gpu --cpu-model max --emulator-option it's",
     "--emulator-option it's: No closing quotation")])
def test_a_slip_is_named_before_anything_boots(tmp_path, arguments, complaint):
    text = "[vm desk]\nkernel = a.conf\n"
    (tmp_path / "a.conf").write_text(text)
    result = mullion(*arguments.split(), "--hypervisor", "a.conf", "a.conf", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.splitlines()[-1] == f"launcher: error: {complaint}"
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a.conf": text}


def test_a_module_that_is_not_there_to_omit_is_named(tmp_path):
    (tmp_path / "a.conf").write_text("[vm desk]\nkernel = a.conf\n")
    result = mullion("iso", "a.conf", "--omit", "vmlinuz", "--hypervisor", "no", "-o", "a.iso",
                     cwd=tmp_path)
    assert "there is no module vmlinuz to omit, only mullion.conf, a.conf\n" in result.stderr


def test_a_checkout_that_cannot_be_written_is_used_as_it_is(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("MULLION_NO_BUILD", raising=False)
    monkeypatch.setattr(products, "ROOT", tmp_path)
    monkeypatch.setattr(products, "BUILD", tmp_path / "build")
    # No mode keeps root out.
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    products.build(tmp_path / "build/part")
    assert "part is used as it is" in capsys.readouterr().err
    assert list(products.BUILD.iterdir()) == []


@pytest.mark.parametrize("cpus, parallel, accelerator", [
    (2, False, "tcg,thread=single"), (2, True, "tcg"), (3, True, "tcg,thread=single")])
def test_qemu_takes_turns_unless_asked_and_able_not_to(monkeypatch, cpus, parallel, accelerator):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    machine = SimpleNamespace(cpu_model="max", ips=None, cpus=cpus, parallel=parallel)
    assert qemu.Qemu._processor(SimpleNamespace(machine=machine))[:2] == ["-accel", accelerator]


@pytest.mark.parametrize("registers, is_fault", [
    ("RAX=0\nRSI=0\nR8 =0\nR12=0\nRIP=ffffffff80041235", True),
    ("EAX=0\nESI=0\nEIP=00100020", True),
    ("EAX=0\nESI=0\nEIP=000efaad", False),
])
def test_a_triple_fault_is_noticed_in_any_mode_but_in_the_bios(registers, is_fault):
    log = f"Triple fault\nCPU Reset (CPU 0)\n{registers} FL=00000002\n"
    assert bool(qemu.TRIPLE_FAULT.search(log.encode())) == is_fault


def modules_of(tmp_path, text, *options):
    """The files that GRUB would load for a configuration, by module name."""
    (tmp_path / "a.conf").write_text(text)
    arguments = cli._parser().parse_args(["iso", str(tmp_path / "a.conf"), "-o", "unused", *options,
                                          "--hypervisor", str(tmp_path / "a.conf")])
    boot = grub.Boot()
    commands._add_hypervisor(boot, arguments, commands._load_plan(arguments, None))
    words = [shlex.split(command) for command in boot.commands if command.startswith("module2")]
    return {name: boot.files[path.lstrip("/")] for *_, path, name in words}


TWO_FIRMWARES = "[vm a]\nfirmware = bios\ndisk = part:a\n[vm b]\nfirmware = uefi\ndisk = drive:B\n"


def test_firmware_is_debians_unless_a_file_lies_beside_the_configuration(tmp_path):
    (tmp_path / "firmware").mkdir()
    (tmp_path / "firmware/uefi").write_text("mine")
    assert modules_of(tmp_path, TWO_FIRMWARES) == {
        "mullion.conf": tmp_path / "a.conf", "firmware/uefi": tmp_path / "firmware/uefi",
        "firmware/bios": Path("/usr/share/seabios/bios-256k.bin")}


def test_missing_firmware_is_named_with_its_package_unless_it_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setitem(supplied.FIRMWARE, "firmware/uefi", (tmp_path / "OVMF.fd", "ovmf"))
    with pytest.raises(Failure, match="OVMF.fd is missing: install the ovmf package"):
        modules_of(tmp_path, TWO_FIRMWARES)
    modules = modules_of(tmp_path, TWO_FIRMWARES, "--module", f"firmware/uefi={ROOT}/LICENSE")
    assert modules["firmware/uefi"] == ROOT / "LICENSE"


@pytest.mark.parametrize("options, complaint", [
    ("--machine bochs --drive raw", "Bochs has no SATA controller for --drive: add --machine qemu"),
    ("--machine bochs --lan", "Bochs has no network card for --lan"),
    ("--machine bochs --usb", "Bochs has no USB controller for --usb"),
    ("--machine bochs --window", "Bochs has no view of the GPU's monitor for --window"),
    ("--window --no-gpu", "the window shows the GPU's monitor"),
    ("--window", "there is no display for --window"),
    ("--drive nothing", "nothing: No such file or directory"),
    ("--drive .", ". is neither a regular file nor a block device"),
    ("--drive raw --drive ./raw", "raw is given as a drive twice"),
    ("--drive raw " * 6, "the machine has room for 5 drives, not 6"),
    ("--drive qcow", "qcow is a qcow2 image, and a drive must be raw"),
    ("--native", "--native boots a kernel, and a has firmware instead")])
def test_a_part_that_cannot_be_fitted_is_named(tmp_path, monkeypatch, options, complaint):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "a.conf").write_text(TWO_FIRMWARES)
    (tmp_path / "raw").write_bytes(bytes(512))
    (tmp_path / "qcow").write_bytes(b"QFI\xfb" + bytes(508))
    result = mullion("run", "a.conf", "--machine", "qemu", "--hypervisor", "a.conf",
                     *options.split(), cwd=tmp_path)
    assert result.returncode == 1 and f"launcher: error: {complaint}" in result.stderr
