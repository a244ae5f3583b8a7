"""Two guests draw different scenes at once, and each frame equals the native one bit for bit."""

import re

import pytest

from debian import (KERNELS, assert_nothing_went_wrong, boot_guests, boot_native, debian,
                    poweroff_native)
from harness import BUILD

pytestmark = pytest.mark.only("qemu")

LEAST_SWITCHES = 1000
MONITOR = ("--gpu", "monitor=1024x768")
GUESTS = dict(zip("ab", KERNELS))

KMSCUBE = "LD_PRELOAD=/bin/swap-checksums.so kmscube --mode {} --count 300 </dev/tty2"
PROGRAMS = {
    "gl-frames": {"a": "gl-frames cubes 100", "b": "gl-frames ribbons 100"},
    "kmscube": {"a": KMSCUBE.format("rgba"), "b": KMSCUBE.format("smooth")},
}
# A frame with fewer changes from one pixel to the next shows next to nothing.
LEAST_DETAIL = 1000


def checksums(output):
    return re.findall(r"^frame (\w+) (\d+)", output, re.MULTILINE)


@pytest.fixture(scope="module")
def native_frames(shared_boot):
    """The checksums that a command gives with no hypervisor."""
    guest = boot_native(shared_boot, KERNELS[0], "", *MONITOR)
    known = {}

    def frames(command):
        if command not in known:
            output = guest.run(command)
            known[command] = drawn = checksums(output)
            assert "HSW GT2" in output
            assert len(set(drawn)) == len(drawn) >= 100
            assert min(int(detail) for _, detail in drawn) >= LEAST_DETAIL
        return known[command]

    yield frames
    assert poweroff_native(guest)["unsupported"] == {}


def two_guests(boot, *options):
    system = boot_guests(boot, *MONITOR, *options,
                         **{name: debian(name, kernel) for name, kernel in GUESTS.items()})
    for name in GUESTS:
        system.shell(name, "true")
    return system


def render_switches(system):
    return int(system.find("gpu", r"^rcs .* (\d+) +\d+\s*$")[1])


def draw_at_once(system, commands):
    """Each guest's checksums."""
    for name, command in commands.items():
        system.shell(name, f"{command} >/tmp/frames 2>&1 & true")
    return {name: checksums(system.shell(name, "wait; cat /tmp/frames")) for name in commands}


@pytest.mark.parametrize("program", ["gl-frames", pytest.param("kmscube", marks=pytest.mark.soak)])
def test_each_guest_draws_the_native_frames(boot, native_frames, program):
    wanted = {name: native_frames(command) for name, command in PROGRAMS[program].items()}
    system = two_guests(boot)
    first_switch = render_switches(system)
    # How the two overlap depends on the host, so it may take more than one round.
    for _ in range(10):
        assert draw_at_once(system, PROGRAMS[program]) == wanted
        if (switches := render_switches(system) - first_switch) >= LEAST_SWITCHES:
            break
    print(f"{switches} switches of the render engine")
    assert switches >= LEAST_SWITCHES
    assert_nothing_went_wrong(system)
    assert system.poweroff()["unsupported"] == {}


@pytest.mark.soak
@pytest.mark.parametrize("mutant", ["context", "directory"])
def test_frames_differ_without_a_step_of_the_switch(boot, native_frames, mutant):
    """tools/mutate/images.py says what each of these hypervisors lacks."""
    commands = PROGRAMS["gl-frames"]
    wanted = {name: native_frames(command) for name, command in commands.items()}
    system = two_guests(boot, "--hypervisor", BUILD / "mutants" / mutant / "mullion.elf")
    drawn = draw_at_once(system, commands)
    wrong = sum(frame != native for name in GUESTS
                for frame, native in zip(drawn[name], wanted[name]))
    print(f"{wrong} of {sum(map(len, drawn.values()))} frames are wrong")
    assert wrong
