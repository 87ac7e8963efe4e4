import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_dir():
    """The folder with real feeds (`data/`) and reference instances (`instances/`)."""
    folder = os.environ.get("EBUSLOOP_TEST_DATA")
    if not folder:
        pytest.skip("set EBUSLOOP_TEST_DATA to a folder with data/feeds and instances")
    return Path(folder)


@pytest.fixture(autouse=True)
def report_faults(monkeypatch):
    """A report survives a fault in a chart, but a test must not. One that expects a fault empties this list."""
    faults = []
    log = logging.getLogger("ebusloop.report.faults")
    monkeypatch.setattr(log, "filters", [lambda record: faults.append(record.getMessage()) or True])
    yield faults
    assert faults == []
