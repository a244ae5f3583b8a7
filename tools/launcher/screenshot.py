"""Keeps a PNG file showing the model's monitor."""

from importlib.util import find_spec
from pathlib import Path

from .host import Failure


class Screenshot:
    def __init__(self, source: Path, target: Path) -> None:
        if target.is_dir():
            raise Failure(f"{target}: Is a directory")
        self._partial = target.with_name(f".{target.name}.partial")
        # Found out at the first picture, a folder that cannot be written would end the machine.
        try:
            self._partial.touch()
            self._partial.unlink()
        except OSError as error:
            raise Failure(f"{target}: {error.strerror}") from None
        if find_spec("PIL") is None:
            raise Failure("Pillow is missing: install the python3-pil package")
        self._source = source
        self._target = target
        self._seen = 0

    def refresh(self) -> None:
        if not self._source.exists() or self._source.stat().st_mtime_ns == self._seen:
            return
        # Importing Pillow takes longer than the rest of start-up, and few runs need it.
        from PIL import Image

        self._seen = self._source.stat().st_mtime_ns
        with Image.open(self._source) as picture:
            picture.save(self._partial, "PNG", compress_level=1)
        self._partial.replace(self._target)
