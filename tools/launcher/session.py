"""Runs an emulator until the machine ends, and leaves no process behind."""

import os
import re
import subprocess
import time
from contextlib import closing
from pathlib import Path

from . import grub
from .host import ENDS_WITH_LAUNCHER, Failure, say
from .machine import Emulator
from .screenshot import Screenshot
from .serial import STDIN, SerialLine, raw_terminal

POLL_SECONDS = 0.1
HALTED = re.compile(rb"mullion: halted\s*$")
# A guest may print the same words in passing, so they must be the last on the line.
HALT_SILENCE_SECONDS = 1.0


def _start(emulator: Emulator, command: list[str]) -> subprocess.Popen[bytes]:
    # The variables are set last, because a preloaded plugin can link against the emulator alone.
    guard = [*ENDS_WITH_LAUNCHER, "env",
             *(f"{name}={value}" for name, value in emulator.environment().items())]
    with open(emulator.output, "wb") as output:
        return subprocess.Popen(guard + command, cwd=emulator.work, start_new_session=True,
                                stdin=subprocess.DEVNULL, stdout=output, stderr=output)


def _watch(emulator: Emulator, process: subprocess.Popen[bytes], line: SerialLine,
           screenshot: Screenshot | None, timeout: float | None) -> None:
    started = next_check = time.monotonic()
    while process.poll() is None:
        line.relay(POLL_SECONDS)
        if time.monotonic() < next_check:
            continue
        next_check = time.monotonic() + POLL_SECONDS
        emulator.check()
        if screenshot is not None:
            screenshot.refresh()
        if line.silence() > HALT_SILENCE_SECONDS and HALTED.search(line.tail):
            raise Failure("the hypervisor halted")
        if timeout is not None and time.monotonic() - started > timeout:
            raise Failure(f"the machine was still running after {timeout:g} s")
    line.drain()


def run(emulator: Emulator, disk: Path, picture: Path | None, timeout: float | None) -> None:
    screenshot = Screenshot(emulator.screen, picture) if picture else None
    with closing(SerialLine()) as line:
        command = emulator.command(disk, line.device)
        if os.isatty(STDIN):
            say("booting; Ctrl-\\ ends the emulator")
        process = _start(emulator, command)
        try:
            with raw_terminal():
                _watch(emulator, process, line, screenshot, timeout)
        finally:
            # Bochs ignores gentler signals.
            process.kill()
            process.wait()
    if screenshot is not None:
        screenshot.refresh()
    failure = grub.FAILED if grub.FAILED.encode() in line.tail else \
        emulator.failure(process.returncode)
    if failure is not None:
        raise Failure(emulator.complaint_of_model() or failure)
