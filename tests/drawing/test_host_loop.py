"""Debian's drivers on the GPU model, with no emulator, against llvmpipe and libjpeg."""

import subprocess
import time

import pytest

from hostloop import cli, loop, pictures, piglit

PATIENCE_SECONDS = 300
QUICK_SAMPLE = 60
# Two right renderers may round a channel differently, and disagree about a few pixels at an edge.
TOLERANCE = 3
SHARE_BEYOND_TOLERANCE = 0.001
STILL_DESKTOP = "[shell]\nclock-format=none\nstartup-animation=none\n"
BOTH = {"model": False, "llvmpipe": True}


def run(command, variables, **more):
    process = loop.run(command, variables, PATIENCE_SECONDS, **more)
    assert process.returncode == 0, process.stdout
    assert "host loop:" not in process.stdout, "the model complained"
    return process.stdout


def assert_alike(first, second):
    assert pictures.compare(first, second).share_beyond(TOLERANCE) < SHARE_BEYOND_TOLERANCE


def test_jpeg_decoding_agrees_with_libjpeg():
    output = run([loop.LIBRARY.with_name("jpeg-check")], loop.environment())
    assert output.count("differ from libjpeg's") == 9


def test_random_compressed_blocks_decode_as_on_llvmpipe(tmp_path):
    for name, reference in BOTH.items():
        run([loop.LIBRARY.with_name("blocks"), tmp_path / name], loop.environment(reference))
    assert pictures.compare(tmp_path / "model", tmp_path / "llvmpipe").largest <= 4


@pytest.mark.parametrize("mode", ["smooth", "rgba"])
def test_kmscube_matches_llvmpipe(tmp_path, mode):
    for name, reference in BOTH.items():
        output = run(["kmscube", "--mode", mode, "--count", "20"],
                     loop.environment(reference, tmp_path / name, 10, "640x480"))
        assert ("llvmpipe" if reference else "HSW GT2") in output
    for frame in ("00010.ppm", "00020.ppm"):
        assert_alike(tmp_path / "model" / frame, tmp_path / "llvmpipe" / frame)
    moved = pictures.compare(tmp_path / "model/00010.ppm", tmp_path / "model/00020.ppm")
    assert moved.share_beyond(TOLERANCE) > 0.01


def settled_screenshot(variables, path, unlike):
    """Takes pictures until two in a row are the same, and differ widely from an earlier one."""
    deadline, last = time.monotonic() + PATIENCE_SECONDS, None
    while True:
        assert time.monotonic() < deadline, "the desktop never settled"
        run(["weston-screenshooter"], variables, folder=path.parent)
        next(path.parent.glob("wayland-screenshot*")).replace(path)
        if path.read_bytes() == last and pictures.compare(path, unlike).share_beyond(16) > 0.1:
            return
        last = path.read_bytes()
        time.sleep(0.3)


def test_weston_with_an_opengl_window_matches_llvmpipe(tmp_path):
    black = tmp_path / "black.ppm"
    black.write_bytes(b"P6 640 480 255\n" + bytes(640 * 480 * 3))
    for name, reference in BOTH.items():
        with loop.weston(loop.environment(reference, mode="640x480"), STILL_DESKTOP) as variables:
            settled_screenshot(variables, tmp_path / "empty.png", black)
            # Nothing moves in this scene.
            with subprocess.Popen(["glmark2-es2-wayland", "-s", "320x240", "--swap-mode", "fifo",
                                   "-b", "effect2d:duration=1000"], env=variables) as client:
                try:
                    settled_screenshot(variables, tmp_path / f"{name}.png", tmp_path / "empty.png")
                finally:
                    client.kill()
    assert_alike(tmp_path / "model.png", tmp_path / "llvmpipe.png")


def test_glmark2_validates_every_scene_that_it_can():
    with loop.weston(loop.environment()) as variables:
        output = run(["glmark2-es2-wayland", "--validate"], variables)
    assert "HSW GT2" in output
    assert output.count("Validation: Success") == 27


@pytest.mark.parametrize("count", [
    QUICK_SAMPLE, pytest.param(cli.SAMPLE_SIZE, marks=pytest.mark.soak)])
def test_piglit_passes_what_llvmpipe_passes(count):
    tests, known = piglit.reference_passes(piglit.sample(count)), piglit.known_failures()
    unlisted = [test for test in tests if test.name not in known]
    assert len(tests) > 0.8 * count
    assert len(unlisted) >= cli.REQUIRED_SHARE * len(tests)
    assert [test.name for test in unlisted if not piglit.run(test).passed] == []
