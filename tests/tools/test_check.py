"""The program behind "tools/mullion check". The parser itself has its own host tests."""

import json
import subprocess

import pytest

from launcher.products import CHECKER

GOOD = "[vm a]\nkernel = boot/the kernel\nmemory = 1 GiB\ngpu = yes\n"


@pytest.fixture
def check(tmp_path):
    (tmp_path / "boot").mkdir()
    (tmp_path / "boot/the kernel").write_text("kernel")
    (tmp_path / "empty").touch()

    def run(text, *options):
        (tmp_path / "a.conf").write_text(text)
        result = subprocess.run([CHECKER, *options, tmp_path / "a.conf"], capture_output=True,
                                encoding="utf-8")
        assert (result.returncode, bool(result.stdout), bool(result.stderr)) in \
            [(0, True, False), (1, False, True)]
        return result.stdout + result.stderr.replace(f"{tmp_path}/", "")

    return run


def test_the_plan_is_resolved(check):
    plan = check(GOOD, "--aperture", "128")
    for line in ["memory = 1G", "aperture = 64M", "fences = 8", "resolution = 1920x1080"]:
        assert line in plan.splitlines()
    assert "aperture 64M of 128M" in plan


def test_json_keeps_text_as_it_is_and_lists_each_file_once(check, tmp_path):
    cmdline = 'x="a\\b"\t\u00e9'
    plan = json.loads(check(f"{GOOD}cmdline = {cmdline}\n{GOOD.replace('vm a', 'vm b')}", "--json"))
    assert [vm["cmdline"] for vm in plan["vms"]] == [cmdline, "console=ttyS0"]
    assert plan["modules"] == [{"name": "boot/the kernel", "path": f"{tmp_path}/boot/the kernel"}]


@pytest.mark.parametrize("name, cause", [("absent", "No such file or directory"),
                                         ("boot", "Not a regular file"),
                                         ("empty", "The file is empty")])
def test_a_file_that_cannot_be_loaded_is_named(check, name, cause):
    assert check(f"{GOOD}initrd = {name}") == f"a.conf:5: cannot use the file '{name}': {cause}\n"


def test_memory_is_held_against_the_machine(check):
    two = GOOD + GOOD.replace("vm a", "vm b")
    assert check(two, "--memory", "1.5G") == \
        "a.conf:7: not enough memory: b asks for 1G, which makes 2G in all, " \
        "and the machine has 1536M\n"
    assert "b asks for 1026M" in check(two + "disk = boot/the kernel", "--memory", "2G")
    assert "[vm b]" in check(two + "autostart = no", "--memory", "1.5G")


def test_a_quotation_is_never_cut_inside_a_character(check):
    assert check(GOOD + "cpus = " + "\u706b" * 20).endswith("\u706b" * 13 + "'\n")


@pytest.mark.parametrize("path, cause", [("/dev/zero", ":1: the file is too large"),
                                         ("/", ": Is a directory"),
                                         ("/no/such.conf", ": No such file")])
def test_what_is_not_a_configuration_is_refused_at_once(path, cause):
    result = subprocess.run([CHECKER, path], capture_output=True, text=True, timeout=60)
    assert result.returncode == 1 and result.stderr.startswith(path + cause)
