"""Stock i915 on the virtual monitor, and two guests that take turns at the physical one."""

import socket
import time
from collections import Counter

import pytest
from PIL import Image

from harness import PATIENCE, configuration, linux

SHARE = {"aperture": "16M", "graphics_memory": "16M"}
MONITOR = (1280, 720)

# What gpu-animate draws.
BLACK, WALL, WHITE, POINTER = (0, 0, 0), (0x1c, 0x20, 0x28), (0xf0, 0xf0, 0xe8), (255, 255, 255)
BLUE_PANE, RED_PANE = (0x1f, 0x5f, 0xa8), (0xc8, 0x50, 0x2a)


def wait_for_picture(path, wanted):
    """Returns the first screenshot for whose count of each colour the condition holds."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if path.exists():
            picture = Image.open(path).convert("RGB")
            if wanted(Counter({colour: count for count, colour in picture.getcolors(1 << 24)})):
                return picture
        time.sleep(0.5)
    raise AssertionError(f"{path} never showed what was expected")


def assert_nothing_refused(system):
    assert {row["refused"] for row in system.gpu_shares().values()} == {"0"}, system.command("log")


@pytest.mark.only("qemu")
@pytest.mark.parametrize("build, resolution", [
    ("debian-6.12", "1024x768"),
    pytest.param("debian-6.1", "1920x1080", marks=pytest.mark.soak),
    pytest.param("", "3840x2160", marks=pytest.mark.soak),
])
def test_stock_i915_sets_a_mode_and_flips(boot, build, resolution):
    large = int(resolution.partition("x")[0]) >= 1920
    share = {"aperture": "64M", "graphics_memory": "64M", "memory": "256M"} if large else SHARE
    system = boot(configuration(desk=linux(
        "desk", "gpu-animate --frames 4 --pause 0; gpu-animate --frames 4 --tiling 0", build,
        "vmlinux", resolution=resolution, **share)))
    with system.console("desk") as guest:
        assert guest.result("gpu-animate") == f"4 frames of {resolution}, X-tiled"
        assert guest.result("gpu-animate") == f"4 frames of {resolution}, linear"
        assert "i915drmfb" in guest.run("cat /proc/fb")
        complaints = [line for line in guest.kernel_warnings()
                      if any(word in line for word in ("i915", "drm", "i8042", "WARNING"))]
    assert_nothing_refused(system)
    assert complaints == []
    system.poweroff()


@pytest.mark.only("bochs")
def test_the_monitor_shows_the_chosen_guest(boot, tmp_path):
    shot = tmp_path / "monitor.png"
    show = "gpu-animate --frames 3 --linger 1"
    system = boot(configuration(
        {"display": "same"},
        small=linux("small", f"{show} --pattern 2 --tiling 0", resolution="480x360", **SHARE),
        same=linux("same", f"{show} --pattern 1", resolution="1280x720", **SHARE)),
        "--screenshot", shot, "--gpu", "monitor=1280x720", "--gpu", "firmware=vga",
        "--gpu", "pipe=b", "--gpu", "port=c")
    for name in ("small", "same"):
        with system.console(name) as guest:
            guest.expect("gpu-animate: lingering")

    # Six squares of 3 by 3 dots, and a name of 39. A dot is a 45th of the height.
    assert system.command("display") == "same"
    picture = wait_for_picture(shot, lambda seen: seen[POINTER] and seen[WHITE] == 93 * 16 * 16)
    assert picture.size == MONITOR
    assert [picture.getpixel(at) for at in [(0, 0), (1279, 719), (643, 243)]] == \
        [WALL, WALL, POINTER]
    assert [picture.getpixel(at) for at in [(31, 144), (32, 143), (32, 144)]] == \
        [WALL, WALL, BLUE_PANE]

    # Twice the size, between black bars.
    system.command("display small")
    picture = wait_for_picture(shot, lambda seen: seen[RED_PANE] and not seen[BLUE_PANE])
    assert [picture.getpixel((x, 144)) for x in (159, 160, 191, 192, 1119, 1120)] == \
        [BLACK, WALL, WALL, RED_PANE, WALL, BLACK]

    assert_nothing_refused(system)
    system.command("destroy small")
    wait_for_picture(shot, lambda seen: list(seen) == [BLACK])
    assert system.command("display small", may_fail=True) == "error: small is stopped"
    system.command("display same")
    wait_for_picture(shot, lambda seen: seen[BLUE_PANE])
    system.poweroff()


@pytest.mark.only("qemu")
def test_the_keyboard_and_mouse_follow_the_monitor(boot, tmp_path):
    path = tmp_path / "keys"
    system = boot(configuration(**{name: linux(name, resolution="640x480", **SHARE)
                                   for name in ("one", "two")}),
                  f"--emulator-option=-monitor unix:{path},server,nowait")

    def wait_in(name, condition):
        system.shell(name, f"until {condition}; do sleep 0.2; done")

    def wait_until_shown(name):
        deadline = time.monotonic() + PATIENCE
        while system.command("display") != name:
            assert time.monotonic() < deadline

    for name in ("one", "two"):
        wait_in(name, "grep -q ImPS/2 /proc/bus/input/devices")
    with socket.socket(socket.AF_UNIX) as emulator:
        emulator.connect(str(path))

        def press(*keys):
            emulator.sendall("".join(f"sendkey {key} 10\n" for key in keys).encode())

        def create_file(name, letter):
            """Types into the shell on the guest's screen."""
            press("ret")
            wait_in(name, "grep -q '# ' /dev/vcs1")
            press("shift-dot", "slash", letter, "ret")
            wait_in(name, f"[ -e /{letter} ]")

        create_file("one", "a")
        press("ctrl-alt-tab")
        wait_until_shown("two")
        create_file("two", "b")
        assert system.shell("one", "echo /?") == "/a"
        assert system.shell("two", "echo /?") == "/b"

        # The first event is of type EV_REL, for REL_X, by 7.
        mouse = "/dev/input/$(grep -A5 ImPS/2 /proc/bus/input/devices | grep -o 'event[0-9]*')"
        with system.console("two") as guest:
            guest.run(f"exec 7<{mouse}")
            emulator.sendall(b"mouse_move 7 0\n")
            event = guest.run("dd bs=24 count=1 <&7 2>/dev/null | od -An -j16 -td2")
            assert event.split() == ["2", "0", "7", "0"]

        # The hot key needs nothing of the guest, and left no key held down in the first.
        system.command("destroy two")
        assert system.command("display") == "no guest is shown"
        press("ctrl-alt-tab")
        wait_until_shown("one")
        press("shift-dot", "slash", "c", "ret")
        wait_in("one", "[ -e /c ]")
    system.poweroff()
