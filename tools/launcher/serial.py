"""The serial line: a pseudo-terminal, relayed to standard input and output."""

import os
import re
import select
import termios
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager

STDIN, STDOUT = 0, 1
PROMPT = re.compile(rb"(mullion>|[#$]|login:) (\x1b\[[0-9]*[A-Za-z])*$")
TAIL_BYTES = 256
# How long a piped line waits for a prompt, in case the command before it never shows one.
PATIENCE_SECONDS = 5.0


@contextmanager
def raw_terminal() -> Iterator[None]:
    """Sends every key down the line except Ctrl-\\, which still quits."""
    if not os.isatty(STDIN):
        yield
        return
    saved = termios.tcgetattr(STDIN)
    tty.setraw(STDIN, termios.TCSANOW)
    mode = termios.tcgetattr(STDIN)
    mode[tty.LFLAG] |= termios.ISIG
    mode[tty.CC][termios.VINTR] = mode[tty.CC][termios.VSUSP] = b"\0"
    termios.tcsetattr(STDIN, termios.TCSANOW, mode)
    try:
        yield
    finally:
        try:
            termios.tcsetattr(STDIN, termios.TCSANOW, saved)
        except termios.error:
            pass  # The terminal has hung up.


class SerialLine:
    """
    Typed keys go through at once. Piped input waits for the first prompt and then goes a line
    at a time, because a UART drops whatever arrives while nobody reads it.
    """

    def __init__(self) -> None:
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.device = os.ttyname(self._far)
        self.tail = b""
        self._last_output = time.monotonic()
        self._pending = b""
        self._input_open = True
        self._paced = not os.isatty(STDIN)
        self._hold_until = float("inf") if self._paced else 0.0

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)

    def silence(self) -> float:
        return time.monotonic() - self._last_output

    def relay(self, timeout: float) -> None:
        readers = [self._near] + ([STDIN] if self._input_open and not self._pending else [])
        writers = [self._near] if self._pending and time.monotonic() >= self._hold_until else []
        readable, writable, _ = select.select(readers, writers, [], timeout)
        if self._near in readable:
            self.drain()
        if STDIN in readable:
            self._pending = os.read(STDIN, 4096)
            self._input_open = bool(self._pending)
        if writable:
            self._send()

    def drain(self) -> None:
        while True:
            try:
                data = os.read(self._near, 65536)
            except BlockingIOError:
                return
            self._last_output = time.monotonic()
            self.tail = (self.tail + data)[-TAIL_BYTES:]
            if PROMPT.search(self.tail):
                self._hold_until = 0.0
            while data:
                data = data[os.write(STDOUT, data):]

    def _send(self) -> None:
        line = self._pending.splitlines(keepends=True)[0] if self._paced else self._pending
        sent = os.write(self._near, line)
        self._pending = self._pending[sent:]
        if self._paced and sent == len(line) and line.endswith((b"\n", b"\r")):
            self._hold_until = time.monotonic() + PATIENCE_SECONDS
