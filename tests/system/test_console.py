"""The console and the configuration, on the real image."""

import re

import pytest

from harness import GUEST, bare, configuration, linux
from launcher.remote import DETACH, PROMPT

HOSTILE = GUEST / "bare/hostile"


@pytest.fixture(scope="module")
def system(shared_boot):
    return shared_boot(configuration(
        shell=linux("shell"), spin=bare("hostile", "act=spin", autostart="no"),
        flood=bare("hostile", "act=flood", autostart="no"),
        fault=bare("hostile", "act=triple-fault")), "--no-gpu")


def free_pages(system):
    return int(re.search(r"free memory .*\((\d+) pages\)", system.command("info"))[1])


def test_a_pasted_text_reaches_the_guest_and_comes_back_whole(system):
    lines = [f"{number:04} the quick brown fox" for number in range(1000)]
    with system.console("shell") as guest:
        guest.wait_for_shell()
        guest.send("stty -echo; echo begin | tr a-z A-Z; cat >/pasted; stty echo\r")
        guest.expect("BEGIN")
        guest.send("\r".join(lines) + "\r\x04")
        assert guest.run("cat /pasted /pasted").splitlines() == lines * 2


def test_editing_history_and_completion(system):
    system.wait_for_prompt()
    system.send("elp pausx\x7f\x01h\x05\t\r")
    system.expect("usage: pause NAME")
    system.expect(PROMPT)
    system.send("\x1b[A\x17unp\t\r")
    system.expect("usage: unpause NAME")
    system.expect(PROMPT)


def test_a_crashed_guest_can_be_read_and_keeps_the_keys(system):
    system.wait_for_state("fault", "crashed")
    with system.console("fault") as guest:
        guest.expect(r"\[fault is crashed")
        guest.send("remove fault\r")
    assert system.states()["fault"] == "crashed"


def test_create_set_and_remove(system):
    before = free_pages(system)
    system.command("create new kernel=hostile memory=4M")
    system.command("set new cmdline=act=spin 'memory=8 MiB'")
    system.command("start new")
    assert system.command("set new cpus=2", may_fail=True).startswith("error: new is running")
    ranges = re.findall(r"host RAM (0x\w+)-(0x\w+)", system.command("stats new"))
    assert sum(int(last, 16) + 1 - int(first, 16) for first, last in ranges) == 8 << 20
    for verb, state in [("pause", "paused"), ("unpause", "running"), ("destroy", "stopped")]:
        system.command(f"{verb} new")
        assert system.states()["new"] == state
    system.command("remove new")
    assert "new" not in system.states()
    assert free_pages(system) == before


def test_it_answers_while_guests_spin_and_flood(system):
    system.command("start spin")
    system.command("start flood")
    with system.console("flood") as guest:
        guest.expect("flood flood")
    system.send("top\r")
    assert int(system.expect(r"spin +running +(\d+)%")[1]) > 10
    system.send("q")
    system.expect(PROMPT)
    system.command("destroy spin")
    system.command("destroy flood")
    assert system.shell("shell", "echo alive") == "alive"


def test_a_script_that_is_typed_ahead_runs_whole(system):
    system.wait_for_prompt()
    system.send("start spin\r\ndestroy spin\n" * 10 + f"console fault\n{DETACH}help reset\n")
    system.expect("usage: reset")
    assert "error" not in system.line.before
    assert system.line.before.count("spin: started") == 10
    system.expect(PROMPT)


def test_bad_entries_leave_the_console_and_the_other_vms(boot):
    good = "kernel = hostile\ncmdline = act=spin\nmemory = 8M\n"
    text = (f"[vm typo]\n{good}cpsu = 2\n[vm missing]\nkernel = absent\n"
            "[vm huge]\nkernel = hostile\nmemory = 60G\n[vm text]\nkernel = mullion.conf\n"
            f"[VM good]\n{good}")
    system = boot(text.replace("\n", "\r\n").encode("utf-16"), "--unchecked", "--module",
                  f"/boot/hostile={HOSTILE}", "--no-gpu")
    assert system.states() == {"huge": "stopped", "text": "stopped", "good": "running"}
    log = system.command("log")
    for message in [r":5: unknown key 'cpsu'; did you mean cpus\?",
                    ":7: no module is named 'absent'", ":8: cannot start huge: .*memory",
                    ":11: cannot start text: "]:
        assert re.search("mullion.conf" + message, log), log
    system.poweroff()


def test_with_no_configuration_a_vm_can_still_be_made(boot):
    system = boot("", "--unchecked", "--omit", "mullion.conf", "--module", f"hostile={HOSTILE}",
                  "--no-gpu", "--options", "console=pci:00:16.3")
    log = system.command("log")
    assert "no configuration" in log and "PCI 00:16.3 is not a serial port" in log
    system.command("create a kernel=hostile cmdline=act=spin memory=8M autostart=yes")
    with system.console("a") as guest:
        guest.expect("spinning")
    system.poweroff()
