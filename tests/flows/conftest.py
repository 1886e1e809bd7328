import pytest

from tests.flows.served import Deployed


@pytest.fixture
def served(us, prefect):
    return Deployed(us, prefect)
