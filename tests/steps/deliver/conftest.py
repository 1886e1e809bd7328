import pytest


@pytest.fixture
def site(small, tmp_path):
    """The destination of the small workspace."""
    small.configure("delivery", to=[str(tmp_path / "site [1]")])
    return tmp_path / "site [1]"
