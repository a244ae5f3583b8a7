"""Lifecycle commands against busy guests. Only QEMU runs its CPUs at the same time."""

import random
import time

import pytest

from harness import configuration, linux

pytestmark = pytest.mark.only("qemu")


# QEMU's own race ends a long parallel run, and now and then a short one: see docs/launcher.md.
@pytest.mark.parametrize("rounds, options", [
    pytest.param(6, [], id="6"),
    pytest.param(6, ["--parallel"], id="6-parallel", marks=pytest.mark.soak),
    pytest.param(300, [], id="300", marks=pytest.mark.soak),
])
def test_pause_and_destroy_under_load(boot, rounds, options):
    chance = random.Random(rounds)
    guests = configuration(
        steady=linux("steady", cpus=3, autostart="no"),
        victim=linux("victim", "cpu-load --rounds 1; cpu-load --rounds 100000", cpus=3,
                     autostart="no"))
    system = boot(guests, "--no-gpu", "--cpus", 2, *options)
    before = system.free_pages()
    system.command("start steady")
    system.shell("steady", "(until [ -e /stop ]; do cpu-load --rounds 3; done >/results &)")
    for turn in range(rounds):
        system.command("start victim")
        # It dies once while all its CPUs compute, and then at any point of its boot.
        if turn == 0:
            with system.console("victim") as guest:
                guest.result("cpu-load")
        for _ in range(chance.randrange(6)):
            name = chance.choice(["steady", "victim"])
            time.sleep(chance.random() / 5)
            system.command(f"pause {name}")
            system.command(f"unpause {name}")
        if chance.random() < 0.3:
            system.command("reboot victim")
        assert system.states() == {"steady": "running", "victim": "running"}
        system.command("destroy victim")
    with system.console("steady") as guest:
        guest.run("touch /stop")
        assert guest.run("cut -d' ' -f2 /results | sort -u") == "PASS"
        assert guest.kernel_warnings() == []
    system.command("destroy steady")
    assert system.free_pages() == before
    system.poweroff()
