"""How far two pictures differ."""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from PIL import Image, ImageChops

from .loop import LoopError


@dataclass
class Difference:
    counts: list[int]  # of pixels, by the largest difference in any of their channels

    @property
    def largest(self) -> int:
        return max(level for level, count in enumerate(self.counts) if count)

    def share_beyond(self, tolerance: int) -> float:
        return sum(self.counts[tolerance + 1:]) / sum(self.counts)


def compare(first: Path, second: Path, picture: Path | None = None) -> Difference:
    """If asked, saves the two pictures and their amplified difference side by side."""
    left, right = (Image.open(path).convert("RGB") for path in (first, second))
    if left.size != right.size:
        raise LoopError(f"{first} is {left.size} but {second} is {right.size}")
    worst = reduce(ImageChops.lighter, ImageChops.difference(left, right).split())
    if picture:
        sheet = Image.new("RGB", (3 * left.width, left.height))
        for index, part in enumerate((left, right, worst.point(lambda level: 16 * level))):
            sheet.paste(part, (index * left.width, 0))
        sheet.save(picture)
    return Difference(worst.histogram())
