"""A game that the gVirt paper measured, from Debian's packages: natively, then in two guests."""

import time

import pytest

from debian import (KERNELS, assert_nothing_went_wrong, boot_guests, boot_native, debian,
                    poweroff_native)
from harness import GUEST

pytestmark = [pytest.mark.only("qemu"), pytest.mark.soak]

FRAMES = 80
PATIENCE_SECONDS = 3600
POLL_SECONDS = 10


def start(game):
    return f"timedemo {game} {FRAMES} >/tmp/verdict 2>&1 &"


def checksums(shell):
    """A game takes longer than any one command may, so its verdict is asked for again and again."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while "timedemo: " not in (verdict := shell("cat /tmp/verdict")):
        assert time.monotonic() < deadline, shell("tail /tmp/timedemo/log")
        time.sleep(POLL_SECONDS)
    assert "timedemo: PASS" in verdict, shell("tail -n 30 /tmp/timedemo/log")
    assert "HSW GT2" in verdict
    return verdict.split()[-4:]


def play_natively(boot, game, image):
    guest = boot_native(boot, KERNELS[0], image=image)
    guest.run(start(game))
    frames = checksums(guest.run)
    assert poweroff_native(guest)["unsupported"] == {}
    return frames


@pytest.mark.parametrize("game", ["openarena"])
def test_two_guests_at_once_draw_the_same_frames_as_a_native_run(boot, game):
    image = GUEST / f"debian/{game}.img"
    native = play_natively(boot, game, image)
    guests = dict(zip("ab", KERNELS))
    system = boot_guests(boot, **{name: debian(name, kernel, disk=image)
                                  for name, kernel in guests.items()})
    for name in guests:
        system.shell(name, start(game))
    for name in guests:
        assert checksums(lambda command: system.shell(name, command)) == native
    assert_nothing_went_wrong(system)
    system.poweroff()
