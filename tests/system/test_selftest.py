"""The self-test, from the console and from the command line, on a healthy and a broken GPU."""

import re

import pytest

from harness import SMALL_GPU, bare, configuration

pytestmark = pytest.mark.only("bochs")

GUEST = bare("hostile", "act=spin", autostart="no", **SMALL_GPU)


def test_a_healthy_gpu_passes_every_check(boot):
    system = boot(configuration(a=GUEST), "--iommu")
    report = system.command("selftest")
    assert "selftest: 18 passed, 0 failed, 5 not checked" in report, report
    for cost in ("VM exit and entry", "render switch, with clearing", "directory switch"):
        assert re.search(rf"^{cost}: [1-9]\d* ns$", report, re.MULTILINE), report
    system.command("start a")
    assert "not run now: a is using the GPU" in system.command("selftest")


def test_a_failed_check_keeps_guests_off_the_gpu(boot):
    system = boot(configuration({"accept_risks": "reset"}, a=GUEST), "--gpu", "fault=chain",
                  "--options", "console=com1,115200 selftest")
    system.expect(r"chaining +FAILED +on rcs, the batch could store to the GGTT")
    system.expect(r"vt-d +not checked +VT-d is off")
    system.expect("selftest: 16 passed, 1 failed, 6 not checked")
    assert "failed the check 'chaining'" in system.command("start a", may_fail=True)
    system.poweroff()


def test_guests_that_are_slow_to_load_do_not_use_up_the_wait_for_a_message(boot):
    guests = {f"g{n}": bare("hostile", "act=spin") for n in range(32)}
    system = boot(configuration(**guests), "--ips", 10_000_000, "--options", "selftest")
    first, last = (float(system.expect(rf"([\d.]+)\] {name}: started")[1])
                   for name in ("g0", "g31"))
    assert last - first > 1
    assert system.expect(r"\nmsi +(\w+) ")[1] == "passed"
