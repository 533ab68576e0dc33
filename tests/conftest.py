import gc
import logging
import os

import pytest

from tests.kafka import kafka  # noqa: F401
from tests.support import NO_TAPE


def _refuse_a_skip_in_ci(report):
    """In CI a skip would hide a missing broker, browser or tape. CI_WITHOUT_TAPES=true excuses the tapes."""
    if report.skipped and os.environ.get("CI"):
        reason = report.longrepr[-1]
        if not (os.environ.get("CI_WITHOUT_TAPES") == "true" and NO_TAPE in reason):
            report.outcome = "failed"
            report.longrepr = f"skipped in CI: {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_a_skip_in_ci((yield))


@pytest.fixture(autouse=True)
def _restore_log_levels():
    """A command that is run in this process sets levels, which would hide the next test's log."""
    yield
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == "jumpwatch":
            logging.getLogger(name).setLevel(logging.NOTSET)


def pytest_collection_finish():
    """Collect garbage as seldom as the command does, and never look at the modules and tests again."""
    gc.set_threshold(20_000, 2, 10)
    gc.freeze()
