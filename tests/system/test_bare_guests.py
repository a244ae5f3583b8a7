"""Small Multiboot kernels that do what Linux never would, and harm only themselves."""

import pytest

from harness import bare, configuration


def result(system, name, program):
    with system.console(name) as guest:
        return guest.result(program)


@pytest.fixture(scope="module")
def system(shared_boot, tmp_path_factory):
    module = tmp_path_factory.mktemp("bare") / "module"
    module.write_text("what the module holds")
    # These VMs only get their files loaded.
    waiting = {"autostart": "no"}
    system = shared_boot(configuration(
        witness=bare("board", "act=button"),
        hostile=bare("hostile", **waiting),
        memory=bare("memory", **waiting),
        board=bare("board", initrd=module, **waiting),
        registers=bare("registers", **waiting)), "--no-gpu")
    result(system, "witness", "board")
    yield system
    # Whatever the others did, the witness still hears its power button.
    system.command("shutdown witness")
    system.wait_for_state("witness", "stopped")
    system.poweroff()


@pytest.fixture
def start(system):
    """Starts a VM of its own for the test, so that its console holds nothing older."""
    names = []

    def create(program, cmdline="", keys=""):
        names.append(f"vm{len(names)}")
        system.command(f'create {names[-1]} kernel={program} cmdline="{cmdline}" memory=8M {keys}')
        system.command(f"start {names[-1]}")
        return names[-1]

    yield create
    for name in names:
        system.command(f"destroy {name}", may_fail=True)
        system.command(f"remove {name}")
    assert system.states()["witness"] == "running"


@pytest.mark.parametrize("act", ["ports", "msrs", "addresses", "vmx"])
def test_a_guest_finds_nothing_but_its_own_machine(system, start, act):
    name = start("hostile", f"act={act}")
    result(system, name, "hostile")
    system.wait_for_state(name, "stopped")


@pytest.mark.parametrize("act, cause", [("triple-fault", "triple fault"),
                                        ("nowhere", "not ordinary memory")])
def test_a_guest_that_cannot_go_on_is_crashed(system, start, act, cause):
    system.wait_for_state(start("hostile", f"act={act}"), "crashed")
    assert cause in system.command("log").rpartition("crashed")[2]


@pytest.mark.parametrize("act", ["spin", "flood"])
def test_a_guest_cannot_keep_the_cpu(system, start, act):
    hog = start("hostile", f"act={act}")
    result(system, start("memory"), "memory")
    assert system.states()[hog] == "running"


def test_memory_is_zero_after_another_guest_dirtied_it(system, start):
    for _ in range(3):
        name = start("memory")
        assert int(result(system, name, "memory").split()[0]) > 6 * 1024
        system.wait_for_state(name, "stopped")


def test_vector_and_debug_registers_are_each_guests_own(system, start):
    for name in [start("registers", f"pattern={pattern}") for pattern in (1, 2, 7)]:
        result(system, name, "registers")


def test_a_multiboot_kernel_gets_its_module(system, start):
    name = start("board", "act=module", "initrd=module")
    assert result(system, name, "board") == "what the module holds"


def test_each_reset_port_reboots(system, start):
    name = start("board", "act=reboot")
    with system.console(name) as guest:
        for key in "aksq":
            guest.result("board")
            guest.send(key)
    system.wait_for_state(name, "stopped")
