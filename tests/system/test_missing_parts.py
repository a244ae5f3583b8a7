"""Whatever is missing or wrong is named, and the console still answers."""

import pytest

from harness import bare, configuration


@pytest.mark.only("bochs")
@pytest.mark.parametrize("model, message", [("core2_penryn_t9600", "missing VT-x feature: EPT"),
                                            ("p4_prescott_celeron_336", "cpu: missing")])
def test_an_older_cpu(boot, model, message):
    system = boot(configuration(a=bare("memory")), "--no-gpu", "--cpu-model", model)
    if system.expect("mullion> |mullion: halted")[0] == "mullion: halted":
        assert system.wait_for_exit() == 1
    assert message in system.transcript()


def test_a_missing_gpu_a_missing_module_and_a_bad_line(boot):
    text = configuration(typo=bare("memory", memroy="8M"), lost={"kernel": "nowhere"},
                         graphic=bare("memory", gpu="yes"), good=bare("memory"))
    kernel = bare("memory")["kernel"]
    system = boot(text, "--no-gpu", "--unchecked", "--module", f"{kernel}={kernel}")
    with system.console("good") as guest:
        guest.result("memory")
    log = system.command("log").splitlines()

    def logged(line, *words):
        number = text.splitlines().index(line) + 1
        return any(all(word in entry for word in (f"mullion.conf:{number}: ", *words))
                   for entry in log)

    assert logged("memroy = 8M", "memroy")
    assert logged("kernel = nowhere", "nowhere")
    assert logged("[vm graphic]", "no GPU")
    system.poweroff()
