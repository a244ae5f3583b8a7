"""Measures how fast the GPU model draws glmark2's scenes, on one core of this machine."""

import re
import sys

from hostloop import loop

SCENES = ["texture:texture-filter=linear", "build", "shading:shading=phong",
          "effect2d:kernel=0,1,0;1,-4,1;0,1,0;", "desktop:effect=shadow"]
FRAMES = 30
# glmark2 does not start on a monitor of exactly its own 800x600.
MONITOR = "801x600"
LEAST_TEXTURE_RATE = 3e6


def pixels_a_second(scene: str) -> float:
    variables = loop.environment(mode=MONITOR) | {"HOST_LOOP_STATISTICS": "1"}
    output = loop.run(["glmark2-es2-drm", "-b", f"{scene}:nframes={FRAMES}"], variables).stdout
    figures = re.search(r"(\d+) pixels in ([\d.]+) seconds", output)
    if not figures:
        raise loop.LoopError(f"glmark2 did not draw {scene}:\n{output}")
    return int(figures[1]) / float(figures[2])


def main() -> str | None:
    rates = []
    print("Million shaded pixels for each second of processor time in the model")
    for scene in SCENES:
        rates.append(pixels_a_second(scene))
        print(f"{rates[-1] / 1e6:6.1f}  {scene.partition(':')[0]}", flush=True)
    if rates[0] < LEAST_TEXTURE_RATE:
        return f"error: texture must reach {LEAST_TEXTURE_RATE / 1e6:.0f} million"
    return None


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (loop.LoopError, OSError) as error:
        sys.exit(f"error: {error}")
