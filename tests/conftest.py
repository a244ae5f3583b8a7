"""What all tests share: the choice of emulators, and the closing count."""

import os

import pytest

MACHINES = ["bochs", "qemu"]


def pytest_addoption(parser):
    parser.addoption("--machine", action="append", choices=MACHINES,
                     help="run system tests in this emulator only")


def pytest_generate_tests(metafunc):
    if "machine" in metafunc.fixturenames:
        machines = metafunc.config.getoption("machine") or MACHINES
        metafunc.parametrize("machine", machines, scope="module")


def names_its_machine(item, marker):
    return item.get_closest_marker(marker).args[0] == item.callspec.params["machine"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items[:] = [item for item in items
                if not item.get_closest_marker("only") or names_its_machine(item, "only")]
    for item in items:
        if item.get_closest_marker("soak_in") and names_its_machine(item, "soak_in"):
            item.add_marker(pytest.mark.soak)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """In CI, a test that could not run has failed."""
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"CI may not skip tests: {report.longrepr}"


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or hasattr(config, "workerinput") or not reporter.stats:
        return
    # A cmocka program counts as the cases that it ran.
    passed = sum(dict(report.user_properties).get("cases", 1)
                 for report in reporter.stats.get("passed", []))
    failed, errors, skipped = (len(reporter.stats.get(outcome, []))
                               for outcome in ("failed", "error", "skipped"))
    reporter.write_line(f"{passed} passed, {failed + errors} failed"
                        + (f", {skipped} skipped" if skipped else ""))
