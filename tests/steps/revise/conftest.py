import shutil

import pytest

from tests.small_series import MONTHS, TIME_MODEL, write_small_series
from tests.steps.deliver.conftest import set_clock  # noqa: F401
from tests.workspaces import Space


@pytest.fixture(scope="package")
def published(tmp_path_factory):
    space = Space(tmp_path_factory.mktemp("series") / "office", None, MONTHS[-1])
    write_small_series(space, **TIME_MODEL)
    for month in MONTHS[2:4]:
        assert space.publish(month).state == "published"
    return space.root


@pytest.fixture
def office(published, tmp_path, sae):
    """A time model whose 2023-12 and 2024-01 are out. 2024-02 is next."""
    space = Space(shutil.copytree(published, tmp_path / "office"), sae, MONTHS[-1])
    space.site = tmp_path / "site"
    space.configure("delivery", to=[str(space.site)])
    space.deliver()
    return space
