"""Clients that exceed their guest's GPU share, so that i915 evicts and rebinds."""

import pytest

from harness import configuration, linux

pytestmark = pytest.mark.soak_in("bochs")

NAMES = "ab"
SHARE = {"aperture": "4M", "graphics_memory": "8M", "resolution": "none"}
# Each takes more than the whole share: a context's image is 68 KiB.
BUFFERS = 14
CONTEXTS = 200


def test_buffers_and_contexts_survive_eviction(boot):
    system = boot(configuration(**{
        name: linux(name, f"gpu-pressure --pattern {pattern} --count {BUFFERS} --rounds 1; "
                    f"gpu-contexts --pattern {pattern} --count {CONTEXTS} --rounds 1",
                    memory="128M", **SHARE)
        for pattern, name in enumerate(NAMES, 1)}))
    for name in NAMES:
        with system.console(name) as guest:
            assert guest.result("gpu-pressure") == f"{BUFFERS} MiB, 1 rounds"
            assert guest.result("gpu-contexts") == f"{CONTEXTS} contexts, 1 rounds"
            assert guest.kernel_warnings() == []
    for row in system.gpu_shares().values():
        assert (row["hangs"], row["refused"]) == ("0", "0")
    system.poweroff()
