import os

import pytest

from lab import net, release
from lab.sieve import DATA
from lab.topology import Lab


@pytest.fixture(scope="session")
def isolated():
    if os.geteuid():
        pytest.skip("needs root")
    net.isolate()


@pytest.fixture
def lab(isolated, tmp_path):
    made = Lab(tmp_path)
    yield made
    for log in sorted(tmp_path.glob("*.log")):
        print(f"--- {log.name}\n{log.read_text(errors='replace')[-3000:]}")
    made.close()


@pytest.fixture
def data():
    if not (DATA / "mrt").is_dir():
        pytest.skip(f"no real data in {DATA}; set BGP_DATA")
    return DATA


@pytest.fixture(scope="session")
def released(request):
    """A release's binary, beside its sources: the first one's, unless release.each() says."""
    commit = getattr(request, "param", release.FIRST)
    return release.build(commit) or pytest.skip(f"needs a git checkout that has {commit}")


def pytest_unconfigure(config):
    """Ends the run with one plain line of totals."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors, skipped = (len(reporter.stats.get(outcome, [])) for outcome in
                                           ("passed", "failed", "error", "skipped"))
        reporter.write_line(f"{passed} passed, {failed + errors} failed, {skipped} skipped")
