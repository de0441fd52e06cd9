import os

import pytest

import project

# init refuses files that a group can write.
os.umask(0o022)


def pytest_runtest_setup(item):
    if item.get_closest_marker("x86_only") and project.ARCH != "x86_64":
        pytest.skip("only the x86 guest has what this needs")
    if item.get_closest_marker("selinux") and not project.HAS_SELINUX:
        pytest.skip("built with SELINUX=0")


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors, skipped = (
            len(reporter.stats.get(kind, [])) for kind in ("passed", "failed", "error", "skipped")
        )
        print(f"{passed} passed, {failed + errors} failed" + f", {skipped} skipped" * bool(skipped))
