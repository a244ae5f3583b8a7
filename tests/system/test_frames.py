"""The longer comparisons of guests' frames with native ones. test_debian.py has the short one."""

import pytest

from debian import (KERNELS, assert_nothing_went_wrong, boot_guests, boot_native, debian,
                    poweroff_native)
from frames import MOST_ROUNDS, assert_guests_draw, draw_at_once, draw_natively
from harness import BUILD

pytestmark = [pytest.mark.only("qemu"), pytest.mark.soak]

MONITOR = ("--gpu", "monitor=1024x768")
BRIEF = {"a": "gl-frames cubes 40", "b": "gl-frames ribbons 40"}
KMSCUBE = {name: f"LD_PRELOAD=/bin/swap-checksums.so kmscube --mode {mode} --count 300 </dev/tty2"
           for name, mode in (("a", "rgba"), ("b", "smooth"))}


@pytest.fixture(scope="module")
def native(shared_boot):
    guest = boot_native(shared_boot, KERNELS[0], "", *MONITOR)
    yield guest
    assert poweroff_native(guest)["unsupported"] == {}


@pytest.fixture(scope="module")
def native_gl_frames(native):
    return draw_natively(native, BRIEF)


def two_guests(boot, *options):
    return boot_guests(boot, *MONITOR, *options,
                       **{name: debian(name, kernel) for name, kernel in zip("ab", KERNELS)})


@pytest.mark.parametrize("mutant", ["context", "directory"])
def test_frames_differ_without_a_step_of_the_switch(boot, native_gl_frames, mutant):
    """tools/mutate/images.py says what each of these hypervisors lacks."""
    system = two_guests(boot, "--hypervisor", BUILD / "mutants" / mutant / "mullion.elf")
    for _ in range(MOST_ROUNDS):
        drawn = draw_at_once(system, BRIEF)
        wrong = sum(frame != wanted for name, frames in drawn.items()
                    for frame, wanted in zip(frames, native_gl_frames[name]))
        if wrong:
            break
    print(f"{wrong} of {sum(map(len, drawn.values()))} frames are wrong")
    assert wrong


def test_kmscube_shows_the_native_frames_in_two_guests(boot, native):
    wanted = draw_natively(native, KMSCUBE)
    system = two_guests(boot)
    assert_guests_draw(system, KMSCUBE, wanted)
    assert_nothing_went_wrong(system)
    assert system.poweroff()["unsupported"] == {}
