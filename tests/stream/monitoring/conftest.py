import pytest

from lighttime.stream.monitoring.monitor import monitor
from tests.stream.monitoring.records import CAMPAIGN


@pytest.fixture
def served():
    with monitor(CAMPAIGN, "0") as own:
        yield own
