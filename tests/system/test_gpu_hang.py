"""An endless batch in one Linux guest, while another uses the same engines."""

from harness import SMALL_GPU, configuration, linux


def test_only_the_guilty_guest_sees_a_hang(boot):
    system = boot(configuration(
        {"hang_timeout": "200ms"},
        guilty=linux("guilty", "gpu-hang rcs; gpu-workload --rounds 1", **SMALL_GPU),
        neighbour=linux("neighbour", "gpu-workload --pattern 2 --rounds 8", **SMALL_GPU)))
    with system.console("guilty") as guest:
        guest.result("gpu-hang")
        guest.result("gpu-workload")
        assert "Resetting" in guest.run("dmesg")
    with system.console("neighbour") as guest:
        guest.result("gpu-workload")
        assert guest.kernel_warnings() == []
        assert "Resetting" not in guest.run("dmesg")

    table = system.gpu_shares()
    assert (table["guilty"]["hangs"], table["guilty"]["refused"]) == ("1", "0"), \
        system.command("log")
    assert (table["neighbour"]["hangs"], table["neighbour"]["refused"]) == ("0", "0")
    assert "guilty: gpu request hung on rcs" in system.command("log")
    engines = system.poweroff()["engines"]
    assert engines["rcs"]["resets"] == engines["bcs"]["resets"] + 1
