"""Guests come and go beside one that keeps working. One boot serves every test here."""

import pytest

from harness import COUNTED_TIME, GUEST, SMALL_GPU, bare, configuration, linux

MEMORY_CHECK = GUEST / "bare/memory"
pytestmark = pytest.mark.soak_in("qemu")


@pytest.fixture(scope="module")
def system(shared_boot):
    system = shared_boot(configuration(
        steady=linux("steady", **SMALL_GPU), other=linux("other", autostart="no", **SMALL_GPU),
        faulty=bare("hostile", "act=triple-fault", autostart="no")),
        "--module", MEMORY_CHECK, *COUNTED_TIME)
    system.shell("steady", "gpu-workload --rounds 1")
    yield system
    with system.console("steady") as guest:
        assert guest.kernel_warnings() == []
    system.poweroff()


def assert_steady_works(system):
    assert system.states()["steady"] == "running"
    assert "PASS" in system.shell("steady", "gpu-workload --rounds 2")


def resources(system):
    return system.free_pages(), system.find("gpu", "^free: .*")[0]


def test_a_triple_fault_is_a_crash(system):
    system.command("start faulty")
    system.wait_for_state("faulty", "crashed")
    assert_steady_works(system)


def test_a_guest_reboots_obeys_its_power_button_and_panics(system):
    before = resources(system)
    system.command("start other")
    with system.console("other") as guest:
        guest.run("touch /first-life")
        guest.send("reboot -f\r")
        guest.expect("BusyBox")
    assert "first-life" not in system.shell("other", "ls /; gpu-workload --rounds 1")
    system.command("shutdown other")
    system.wait_for_state("other", "stopped")

    system.command("start other")
    system.shell("other", "(sleep 1; echo c >/proc/sysrq-trigger) & gpu-workload --rounds 0 & :")
    system.wait_for_state("other", "crashed")
    assert resources(system) == before
    assert_steady_works(system)


def come_and_go(system, number):
    """A guest that checks that its RAM is zero, and leaves it dirty for the next."""
    name = f"round{number}"
    system.command(f"create {name} kernel=memory memory={4 + number % 5 * 2}M resolution=none "
                   f"aperture={8 + number % 3 * 8}M graphics_memory=64M fences={1 + number % 4}")
    system.command(f"start {name}")
    if number % 4:
        with system.console(name) as guest:
            guest.result("memory")
    # It may have powered itself off by now.
    system.command(f"destroy {name}", may_fail=True)
    system.command(f"remove {name}")


def destroy_under_load(system, number):
    system.command("start other")
    system.shell("other", f"gpu-workload --pattern {number} --rounds 0 & gpu-workload --rounds 1")
    system.command("destroy other")


@pytest.mark.parametrize("linux_every", [25, pytest.param(2, marks=pytest.mark.soak)])
def test_fifty_rounds_return_everything(system, linux_every):
    before = resources(system)
    for number in range(50):
        if number % linux_every == 0:
            destroy_under_load(system, number)
        if number % 10 == 0:
            system.shell("steady", f"gpu-workload --pattern {number} >>/results & :")
        come_and_go(system, number)
    results = system.shell("steady", "wait; cat /results; rm /results")
    assert results.count("PASS") == 5, results
    assert resources(system) == before
