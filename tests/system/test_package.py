"""The Debian package, "make install", and the generator of GRUB's menu."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, GUEST, ROOT, bare, check_the_demo, configuration, usb_disk

VERSION = re.search(r"^VERSION := (.*)", (ROOT / "Makefile").read_text(), re.M)[1]
PACKAGE = BUILD / f"mullion_{VERSION}_amd64.deb"
NO_VM = "[hypervisor]\n"
AWKWARD = "it's a: $folder; {é}"
# Nothing is passed on from the make that runs the tests, and no compiler cache is in the path.
PLAIN = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin",
         **{name: os.environ[name] for name in ("HOME", "XDG_CACHE_HOME") if name in os.environ}}


def run(*command, cwd="/", status=0, text="", **variables):
    result = subprocess.run(command, cwd=cwd, input=text, capture_output=True, encoding="utf-8",
                            env={**PLAIN, **variables})
    assert result.returncode == status, result.stdout + result.stderr
    return result


def files(tree):
    return {path: path.lstat().st_mtime_ns for path in tree.rglob("*") if not path.is_dir()}


def unpack(folder):
    run("dpkg-deb", "--extract", PACKAGE, folder / AWKWARD)
    return folder / AWKWARD


@pytest.fixture(scope="module")
def mullion(tmp_path_factory):
    """A link to the launcher of an unpacked package, which must stay as it is."""
    folder = tmp_path_factory.mktemp("package")
    tree = unpack(folder)
    (folder / "link").symlink_to(tree / "usr/bin/mullion")
    before = files(tree)
    yield folder / "link"
    assert files(tree) == before


def test_lintian_finds_nothing():
    run("lintian", "--fail-on", "error,warning", PACKAGE)


def test_the_example_is_good(mullion):
    example = mullion.parent / AWKWARD / "usr/share/doc/mullion/examples/example.conf"
    assert "[vm desk]" in run(mullion, "check", example).stdout
    assert run(mullion, "--version").stdout == f"mullion {VERSION}\n"


def test_the_manual_page_has_every_option(mullion):
    page = (ROOT / "docs/mullion.1").read_text().replace("\\-", "-")
    for command in re.findall(r"^    (\w+)", run(mullion, "--help").stdout, re.M):
        assert f".B mullion {command}\n" in page
        for option in re.findall(r"--[\w-]+", run(mullion, command, "--help").stdout):
            assert re.search(option + r"(?![\w-])", page), option


def test_the_model_is_found(mullion, machine, tmp_path):
    (tmp_path / "a.conf").write_text(configuration(a=bare("memory")))
    result = run(mullion, "run", "a.conf", "--machine", machine, "--timeout", "600", cwd=tmp_path,
                 text="poweroff\n")
    assert "gpu: 8086:0412" in result.stdout


@pytest.mark.soak_in("bochs")
def test_the_demo(boot, mullion):
    check_the_demo(boot(None, launcher=mullion))


@pytest.mark.soak
@pytest.mark.only("qemu")
@pytest.mark.parametrize("firmware", ["bios", "uefi"])
def test_the_demo_from_a_usb_disk(boot, mullion, tmp_path, firmware):
    run(mullion, "iso", "-o", "demo.iso", cwd=tmp_path)
    check_the_demo(boot(NO_VM, "--memory", "1G", "--firmware", firmware,
                        *usb_disk(tmp_path / "demo.iso"), launcher=mullion))


@pytest.fixture
def tree(tmp_path):
    """An unpacked package with an empty /boot/mullion."""
    tree = unpack(tmp_path)
    (tree / "boot/mullion").mkdir()
    return tree


def generate(tree, **settings):
    """Runs the generator as if the tree were a CD, on which GRUB can read all but "secret"."""
    stand_ins = {"grub_probe": 'case "$*" in *secret*) exit 1;; *=fs) echo iso9660;; '
                               "*=device) echo /dev/sr0;; *=fs_uuid) exit 1;; esac",
                 "grub_mkrelpath": 'printf "%s\\n" "${1#"$TREE"}"'}
    for name, body in stand_ins.items():
        settings[name] = tree.parent / name
        settings[name].write_text(f"#!/bin/sh\n{body}\n")
        settings[name].chmod(0o755)
    result = run(tree / "etc/grub.d/90_mullion", TREE=tree, **settings)
    return result.stdout, result.stderr


def identifiers(menu):
    return re.findall(r"^menuentry .* --id '(.*)' \{$", menu, re.M)


def test_the_menu_leaves_the_default_entry_alone(tree):
    menu, _ = generate(tree, GRUB_SAVEDEFAULT="true", GRUB_DEFAULT="saved")
    assert identifiers(menu) == ["mullion-demo", "mullion-demo-selftest"]
    assert "default" not in menu
    assert re.fullmatch(r"(menuentry .*\n(\t.*\n)+\}\n)+", menu)
    [generator] = (tree / "etc/grub.d").iterdir()
    assert all(other.name <= generator.name for other in Path("/etc/grub.d").glob("[0-9]*"))


def test_the_menu_leaves_out_only_what_cannot_boot(tree):
    for name, text in {"good.CONF": "[vm a]\nkernel = good.CONF\n", "bad.conf": "[vm a]\ncpu = 1\n",
                       "secret.conf": "[vm a]\nkernel = good.CONF\n"}.items():
        (tree / "boot/mullion" / name).write_text(text)
    menu, said = generate(tree)
    assert identifiers(menu)[::2] == ["mullion-good", "mullion-demo"]
    assert "bad.conf:2: " in said and re.search(r"GRUB cannot read .*secret.conf", said)


def test_the_menu_supplies_the_io_guest_and_firmware(tree):
    (tree / "boot/mullion/box.conf").write_text(
        "[vm io]\nkernel = io/vmlinuz\ninitrd = io/initrd.img\n"
        "[vm a]\nfirmware = uefi\ndisk = part:a\n")
    menu, _ = generate(tree)
    for file, name in [("/usr/lib/mullion/guest/io/vmlinuz", "io/vmlinuz"),
                       ("/usr/lib/mullion/guest/io/initrd.img", "io/initrd.img"),
                       ("/usr/share/ovmf/OVMF.fd", "firmware/uefi")]:
        assert f"module2 --nounzip '{file}' '{name}'\n" in menu


def test_a_removed_package_adds_nothing_to_the_menu(tree):
    shutil.rmtree(tree / "usr")
    assert generate(tree) == ("", "")


@pytest.mark.only("qemu")
def test_grub_boots_the_menu_and_takes_text_as_text(boot, tree, tmp_path):
    folder = tree / "boot/mullion"
    shutil.copy(GUEST / "bare/memory", folder / AWKWARD)
    (folder / "microcode").write_text("not an update")
    (folder / "x'; halt; '.conf").write_text(f'[vm a]\nkernel = "{AWKWARD}"\nmemory = 8M\n')
    (tree / "etc/default").mkdir()
    (tree / "etc/default/grub").write_text("GRUB_CMDLINE_MULLION='console=$x;halt'\n")
    menu, _ = generate(tree)
    (tree / "boot/grub").mkdir()
    (tree / "boot/grub/grub.cfg").write_text("set timeout=0\n" + menu)
    shutil.rmtree(tree / "usr")
    run("grub-mkrescue", "--locales=", "--fonts=", "--themes=", "-o", tmp_path / "a.iso", ".",
        cwd=tree)

    system = boot(NO_VM, "--no-gpu", *usb_disk(tmp_path / "a.iso"))
    with system.console("a") as guest:
        guest.result("memory")
    log = system.command("log")
    assert "$x;halt" in log and "microcode: " in log
    system.poweroff()


@pytest.mark.parametrize("prefix, elsewhere", [
    ("/opt/my tools", []),
    ("/usr/local", [f"boot/mullion-{VERSION}.elf", "etc/grub.d/90_mullion"])])
def test_make_install_and_uninstall(tmp_path, prefix, elsewhere):
    stage = tmp_path / "it's a stage"
    top = stage / prefix[1:]
    make = ["make", "-C", ROOT, f"DESTDIR={stage}", f"PREFIX={prefix}"]
    run(*make, "install")
    assert "[vm right]" in run(top / "bin/mullion", "check").stdout
    assert sorted(path for path in files(stage) if not path.is_relative_to(top)) == \
        [stage / name for name in elsewhere]
    run(*make, "uninstall")
    assert files(stage) == {}


@pytest.mark.soak
def test_the_package_is_reproducible(tmp_path):
    """From another folder with no history, at another time, with another umask and locale."""
    source = tmp_path / "other source"
    shutil.copytree(ROOT, source, ignore=lambda folder, names: [".git", "build"]
                    if Path(folder) == ROOT else [], copy_function=shutil.copy)
    run("sh", "-c", "umask 077 && make deb", cwd=source, TZ="Asia/Tokyo", LC_ALL="C.UTF-8")
    run("cmp", PACKAGE, source / "build" / PACKAGE.name)
