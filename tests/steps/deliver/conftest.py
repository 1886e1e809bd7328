from datetime import UTC, datetime, timedelta

import pytest

AT = datetime(2024, 3, 8, 8, 30, tzinfo=UTC)


@pytest.fixture
def site(small, tmp_path):
    """The destination of the small workspace."""
    small.configure("delivery", to=[str(tmp_path / "site [1]")])
    return tmp_path / "site [1]"


@pytest.fixture
def set_clock(monkeypatch):
    def set_to(moment):
        monkeypatch.setattr("sae_io.delivery.embargo.clock", lambda: moment)

    set_to(AT - timedelta(seconds=1))
    return set_to
