"""Debian's drivers on the GPU model, with no emulator, against llvmpipe and libjpeg."""

from hostloop import loop

PATIENCE_SECONDS = 300


def run(command, variables, **more):
    process = loop.run(command, variables, PATIENCE_SECONDS, **more)
    assert process.returncode == 0, process.stdout
    assert "host loop:" not in process.stdout, "the model complained"
    return process.stdout


def test_jpeg_decoding_agrees_with_libjpeg():
    output = run([loop.LIBRARY.with_name("jpeg")], loop.environment())
    assert output.count("differ from libjpeg's") == 9
