import pytest

from tests.flows.served import Deployed


@pytest.fixture
def served(states, prefect):
    return Deployed(states, prefect)
