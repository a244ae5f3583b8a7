"""The environment in which a program draws on the model, or on llvmpipe for reference."""

import os
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
LIBRARY = ROOT / "build/host-loop/libhaswell.so"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mullion"
WESTON_PATIENCE_SECONDS = 60


class LoopError(Exception):
    """Something that the user can put right."""


def environment(reference: bool = False, frames: Path | None = None, every: int = 1,
                mode: str | None = None) -> dict[str, str]:
    if not LIBRARY.exists():
        raise LoopError(f"{LIBRARY} is missing: run make host-loop")
    result = {name: value for name, value in os.environ.items()
              if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    result |= {
        "LD_PRELOAD": str(LIBRARY),
        "MESA_LOADER_DRIVER_OVERRIDE": "kms_swrast" if reference else "crocus",
        "MESA_SHADER_CACHE_DISABLE": "true",
        "LIBVA_DRIVER_NAME": "i965",
        "PIGLIT_PLATFORM": "surfaceless_egl",
    }
    if frames:
        frames.mkdir(parents=True, exist_ok=True)
        result |= {"HOST_LOOP_FRAMES": str(frames.resolve()), "HOST_LOOP_EVERY": str(every)}
    if mode:
        result["HOST_LOOP_MODE"] = mode
    return result


def run(command: Sequence[str | Path], variables: Mapping[str, str], timeout: float | None = None,
        capture: bool = True, folder: Path | None = None) -> "subprocess.CompletedProcess[str]":
    # kmscube stops as soon as its input can be read, so it gets a pipe that stays open and empty.
    silence, other_end = os.pipe()
    try:
        return subprocess.run(command, env=variables, timeout=timeout, cwd=folder, stdin=silence,
                              stdout=subprocess.PIPE if capture else None,
                              stderr=subprocess.STDOUT if capture else None,
                              text=True, errors="replace", check=False)
    finally:
        os.close(silence)
        os.close(other_end)


@contextmanager
def weston(variables: Mapping[str, str], settings: str = "") -> Iterator[dict[str, str]]:
    """Runs Weston on OpenGL with no monitor, and yields the environment for its clients."""
    with TemporaryDirectory() as folder:
        Path(folder, "weston.ini").write_text(f"[core]\nidle-time=0\n{settings}")
        width, _, height = variables.get("HOST_LOOP_MODE", "1024x768").partition("x")
        variables = {**variables, "XDG_RUNTIME_DIR": folder}
        log = Path(folder, "log")
        with log.open("w") as output, subprocess.Popen(
                ["weston", "--backend=headless-backend.so", "--use-gl", "--debug", "--socket=loop",
                 f"--config={folder}/weston.ini", f"--width={width}", f"--height={height}"],
                env=variables, stdout=output, stderr=output) as compositor:
            try:
                deadline = time.monotonic() + WESTON_PATIENCE_SECONDS
                while not Path(folder, "loop").exists():
                    if compositor.poll() is not None or time.monotonic() > deadline:
                        raise LoopError(f"Weston did not start:\n{log.read_text()}")
                    time.sleep(0.05)
                yield {**variables, "WAYLAND_DISPLAY": "loop"}
            finally:
                compositor.terminate()
