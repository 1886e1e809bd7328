import os
import shutil
from unittest.mock import patch

import pytest
from hypothesis import settings

from deployments.server.process import start_server
from sae_cli.main import main
from sae_io.examples.labour import write_demo_workspace
from sae_io.examples.starter import labour_settings, write_empty_workspace
from sae_io.system.garbage import collect_rarely
from sae_io.workspace import open_workspace
from tests.shared import shared
from tests.synthetic_states import synthetic_states
from tests.workspaces import Finished, Space, write_small_workspace

collect_rarely()
os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "false"

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """A long test that started last would leave the other worker idle."""
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    """No test may reach the developer's own Prefect server or profile."""
    for name in (
        "PREFECT_API_URL",
        "PREFECT_API_KEY",
        "PREFECT_API_AUTH_STRING",
        "PREFECT_PROFILE",
    ):
        os.environ.pop(name, None)
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))


@pytest.fixture(autouse=True)
def restore_environment():
    with patch.dict(os.environ):
        yield


@pytest.fixture
def sae(capsys):
    """Run the command in this process, which saves its imports."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        return Finished(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def demo(tmp_path, sae):
    """A small synthetic workspace: 120 areas, 2025-09 to 2025-12."""
    write_demo_workspace(tmp_path / "demo", areas=120, months=4, model="scaled")
    return Space(tmp_path / "demo", sae, "2025-12")


@pytest.fixture
def demo_series(tmp_path, sae):
    """The default model, with enough months for it: 80 areas, 2025-06 to 2025-12."""
    write_demo_workspace(tmp_path / "series", areas=80, months=7)
    return Space(tmp_path / "series", sae, "2025-12")


@pytest.fixture
def us_series(us):
    us.config.write_text(labour_settings())
    return us


@pytest.fixture
def small(tmp_path, sae):
    write_small_workspace(tmp_path / "small")
    return Space(tmp_path / "small", sae, "2024-02")


@pytest.fixture
def published_demo(demo):
    demo.config.write_text(labour_settings("published"))
    return demo


@pytest.fixture(scope="session")
def states_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("states")
    write_empty_workspace(folder, "scaled")
    for name, table in synthetic_states().items():
        table.to_csv(folder / "inputs" / f"{name}.csv", index=False)
    return folder


@pytest.fixture
def states(states_folder, tmp_path, sae):
    """A synthetic workspace: 51 well-sampled areas, 2022-01 to 2023-12."""
    return Space(shutil.copytree(states_folder, tmp_path / "states"), sae, "2023-12")


@pytest.fixture
def published_states(states):
    states.config.write_text(labour_settings("published"))
    return states


@pytest.fixture
def us(tmp_path, sae):
    """The real US survey, for tests whose point is real data."""
    write_empty_workspace(tmp_path / "us", "scaled")
    for path in shared("data/us-cps/inputs").iterdir():
        shutil.copyfile(path, tmp_path / "us" / "inputs" / path.name)
    return Space(tmp_path / "us", sae, "2023-12")


@pytest.fixture
def published_us(us):
    us.config.write_text(labour_settings("published"))
    return us


@pytest.fixture(scope="session")
def server_workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    write_empty_workspace(folder, "scaled")
    return open_workspace(folder)


@pytest.fixture(scope="session")
def shared_server(server_workspace, own_prefect_home):
    with start_server(server_workspace, {}) as server:
        server.wait_until_ready()
        yield server.api_url


@pytest.fixture
def prefect(shared_server, restore_environment):
    """A client of a real server, which commands in this test also use."""
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    os.environ["PREFECT_API_URL"] = shared_server
    with (
        temporary_settings({PREFECT_API_URL: shared_server}),
        get_client(sync_client=True) as client,
    ):
        yield client
