"""What "make desktop" boots, in its window, on a display of the test's own."""

import os
import shlex
import subprocess
import time

import pytest
from PIL import Image, ImageChops, ImageGrab

from harness import PATIENCE, ROOT

pytestmark = [pytest.mark.soak, pytest.mark.only("qemu")]

BACKGROUNDS = {"left": (0x2f, 0x5d, 0x8a), "right": (0x8a, 0x4b, 0x2f)}
WIDTH, HEIGHT = 1024, 768
# Weston places windows at random, but never seeds its generator. The terminal lies below this.
MODEL = (640, 80, 980, 240)
# Here the terminal's title bar and the black edge of the model's window overlap.
TITLE_BAR = (622, 280)


@pytest.fixture
def display(monkeypatch):
    with subprocess.Popen(["Xvfb", "-displayfd", "1", "-screen", "0", "1280x1024x24"],
                          stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
        yield
        server.terminate()


def xdotool(commands):
    subprocess.run(["xdotool", *shlex.split(commands)], check=True, timeout=PATIENCE)


def wait_for_picture(is_wanted):
    deadline = time.monotonic() + PATIENCE
    while not is_wanted(picture := ImageGrab.grab((0, 0, WIDTH, HEIGHT),
                                                  xdisplay=os.environ["DISPLAY"])):
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return picture


def is_shaded(picture):
    return len(picture.crop(MODEL).getcolors(WIDTH * HEIGHT)) > 100


def wait_for_spinning(colour):
    first = wait_for_picture(lambda picture: picture.getpixel((50, 400)) == colour and
                             is_shaded(picture))
    return wait_for_picture(lambda picture: is_shaded(picture) and
                            ImageChops.difference(first, picture).crop(MODEL).getbbox())


def test_two_desktops_draw_and_take_the_mouse_and_keyboard_in_turn(display, boot):
    system = boot(None, ROOT / "guest/desktop.conf", "--window", "--gpu",
                  f"monitor={WIDTH}x{HEIGHT}")
    for name in BACKGROUNDS:
        with system.console(name) as guest:
            assert "HSW GT2" in guest.result("weston-desktop")
    xdotool("mousemove 500 400 click 1")

    both = Image.new("RGB", (2 * WIDTH, HEIGHT))
    for place, (name, colour) in enumerate(BACKGROUNDS.items()):
        wait_for_spinning(colour)
        # The model's window opened last, so the terminal has the keyboard only after a click.
        xdotool("mousemove_relative 30 40 sleep 0.5 " * 10 + "click 1 sleep 2")
        xdotool("type --delay 200 'uname -snr | tee /typed'")
        xdotool("key Return")
        typed = system.shell(name, "timeout 120 sh -c 'until [ -s /typed ]; do sleep 2; done'; "
                                   "cat /typed")
        assert typed.startswith(f"Linux {name} ")
        xdotool("mousemove_relative -- 40 -36 sleep 0.5 " * 10 + "click 1")
        raised = wait_for_picture(lambda picture: picture.getpixel(TITLE_BAR) == (0, 0, 0))
        both.paste(raised, (place * WIDTH, 0))
        xdotool("key ctrl+alt+Tab")
    both.save(system.folder / "desktops.png")
    for share in system.gpu_shares().values():
        assert (share["hangs"], share["refused"]) == ("0", "0")
    system.poweroff()
