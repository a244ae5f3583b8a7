"""Checksums of the frames that the programs of guest/drawing/ see, natively and in guests."""

import re

LEAST_SWITCHES = 1000
# How much two guests overlap depends on the host, so the switches may take more than one round.
MOST_ROUNDS = 10
# A frame with fewer changes from one pixel to the next shows next to nothing.
LEAST_DETAIL = 1000

GL_FRAMES = {"a": "gl-frames cubes 100", "b": "gl-frames ribbons 100"}


def checksums(output):
    return re.findall(r"^frame (\w+) (\d+)", output, re.MULTILINE)


def draw_natively(guest, commands):
    """What each guest's command must give. No two frames are alike."""
    wanted = {}
    for name, command in commands.items():
        output = guest.run(command)
        wanted[name] = drawn = checksums(output)
        assert "HSW GT2" in output
        assert len(set(drawn)) == len(drawn) > 1
        # kmscube's first frame is blank.
        assert min(int(detail) for _, detail in drawn[1:]) >= LEAST_DETAIL
    return wanted


def draw_at_once(system, commands):
    for name in commands:
        system.shell(name, "true")  # Both must have booted.
    for name, command in commands.items():
        system.shell(name, f"{command} >/tmp/frames 2>&1 & true")
    return {name: checksums(system.shell(name, "wait; cat /tmp/frames")) for name in commands}


def render_switches(system):
    return int(system.find("gpu", r"^rcs .* (\d+) +\d+\s*$")[1])


def assert_guests_draw(system, commands, wanted):
    first_switch = render_switches(system)
    for _ in range(MOST_ROUNDS):
        assert draw_at_once(system, commands) == wanted
        if (switches := render_switches(system) - first_switch) >= LEAST_SWITCHES:
            break
    print(f"{switches} switches of the render engine")
    assert switches >= LEAST_SWITCHES
