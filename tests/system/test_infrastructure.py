import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from tests.system.serving import serving
from tests.workspaces import COMMAND, Space

pytestmark = pytest.mark.system

CHECKOUT = Path(__file__).resolve().parents[2]
PASSWORD = "p@ss/w%41rd#?"


@contextmanager
def postgres():
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    user = {"user": "postgres"} if os.geteuid() == 0 else {}
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, "postgres")

        def run(program, *arguments):
            command = [programs / program, *arguments]
            return subprocess.run(
                command,
                cwd=folder,
                check=True,
                stdout=subprocess.PIPE,
                env=os.environ | {"PGPASSWORD": PASSWORD},
                **user,
            )

        Path(folder, "password").write_text(PASSWORD)
        login = ["-U", "sae", "-A", "password", "--pwfile", "password"]
        run("initdb", "-D", "data", *login, "-E", "UTF8", "--no-sync")
        options = f"-p {port} -h 127.0.0.1 -k {folder} -F"
        run("pg_ctl", "-D", "data", "-o", options, "-l", "log", "-w", "start")
        url = f"postgresql://sae@127.0.0.1:{port}/postgres"
        try:
            yield url, lambda query: run("psql", url, "-Atc", query).stdout.decode().split()
        finally:
            run("pg_ctl", "-D", "data", "-m", "immediate", "stop")


@pytest.mark.drill
def test_postgresql_with_a_password_and_a_second_workspace_that_joins(demo, states):
    os.environ["PREFECT_SERVER_API_AUTH_STRING"] = os.environ["PREFECT_API_AUTH_STRING"] = "a:b"
    with postgres() as (url, query):
        os.environ["SAE_PASSWORD"] = PASSWORD
        with_password = url.replace("sae@", "sae:${SAE_PASSWORD}@")
        demo.configure("server", database_url=f"{with_password}?sslmode=require")
        assert "rejected SSL" in demo.process("serve").err
        demo.configure("server", database_url=f"{with_password}?sslmode=prefer")
        with serving(demo, auth=("a", "b")) as server:
            assert httpx.post(f"{server.address}/api/flows/filter").status_code == 401
            assert server.wait(server.start_run(month=demo.month))["state_type"] == "COMPLETED"
            missed = server.wait(server.start_run(at="2020-02-03T00:00:00Z"))
            assert "had not arrived by 2020-02-06" in missed["state"]["message"]
            assert "has no rows for 2020-01" in missed["state"]["message"]
            with serving(states, "--api-url", f"{server.address}/api"):
                assert len(server.post("/deployments/filter")) == 10
                assert states.process("run", states.month).status == 0
        done = query("select name from flow_run where state_type = 'COMPLETED' order by name")
    assert done == [states.month, demo.month]
    assert not list(demo.root.parent.rglob("prefect.db"))


@pytest.mark.parametrize("runner", ["processes", pytest.param("dask", marks=pytest.mark.drill)])
def test_a_parallel_backfill_agrees_with_a_serial_one(demo, prefect, runner):
    from distributed import LocalCluster

    def backfill(name, **settings):
        space = Space(shutil.copytree(demo.root, demo.root.parent / name), demo.sae, demo.month)
        space.configure("backfill", **settings)
        result = space("backfill", "2025-09", "2025-12")
        assert result.status == 1, result.err
        files = {k: v for k, v in space.released_files().items() if k.endswith(".csv")}
        return result.out, files, [space.release(1, m).manifest["warnings"] for m in months]

    months = ["2025-09", "2025-11", "2025-12"]
    demo.set_cell("totals", "variance", -1, month="2025-10", province="Quebec")
    serial = backfill("serial")
    if runner == "processes":
        assert backfill("processes", workers=2) == serial
        return
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options["env"] = {"PREFECT_API_URL": ""}  # a cluster knows nothing of our server
    with LocalCluster(n_workers=2, **options) as cluster, cluster.get_client() as client:
        assert backfill("dask", dask_address=cluster.scheduler_address) == serial
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 4


@pytest.mark.drill
def test_four_runs_at_once_on_a_new_workspace_give_one_version(demo):
    runs = [demo.start("run", demo.month) for _ in range(4)]
    said = [run.communicate(timeout=400)[0] for run in runs]
    assert [run.returncode for run in runs] == [0] * 4
    assert sum("is published" in text for text in said) == 1
    assert [path.name for path in (demo.root / "releases" / demo.month).iterdir()] == ["v1"]


def test_a_full_disk_publishes_nothing_and_the_next_run_succeeds(demo, prefect, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", disk]).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        space = Space(shutil.copytree(demo.root, disk / "demo"), demo.sae, demo.month)
        space.publish()
        before = space.released_files()
        space.set_cell("totals", "estimate", lambda total: total + 100, province="Quebec")
        for left in (0, 40_000, 110_000):
            (disk / "filler").write_bytes(b"")
            (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - left))
            result = space("run", space.month)
            assert (result.status, "No space left" in result.err) == (1, True)
            assert space.released_files() == before
        (disk / "filler").unlink()
        assert "published as v2" in space("run", space.month).out
        assert space("verify").status == 0
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_whole_demo_opens_no_connection_beyond_loopback(tmp_path):
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "GX_", "DO_NOT"))}
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,sendto,sendmsg,sendmmsg"]
    subprocess.run([*trace, "-o", "calls", *COMMAND, "demo"], cwd=tmp_path, env=clean, check=True)
    calls = (tmp_path / "calls").read_text()
    addresses = re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', calls)
    assert "127.0.0.1" in addresses
    assert set(addresses) <= {"127.0.0.1", "::1"}
    assert "htons(53)" not in calls


def test_the_systemd_unit_is_valid(tmp_path):
    unit = (CHECKOUT / "deployments" / "sae.service").read_text()
    (tmp_path / "sae.service").write_text(unit.replace("/opt/sae", sys.prefix))
    checked = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "sae.service"], capture_output=True
    )
    assert checked.returncode == 0
    assert b"sae.service" not in checked.stderr


def test_a_sas_data_set_gives_the_same_figures(states):
    """No Python library writes sas7bdat, so ReadStat's own program converts a Stata file."""
    expected, folder = states.draft().estimates, states.root / "inputs"
    states.table("direct").to_stata(states.root / "direct.dta", write_index=False)
    states.path("direct").unlink()
    subprocess.run(["readstat", states.root / "direct.dta", folder / "direct.sas7bdat"], check=True)
    assert states.draft().estimates.equals(expected)
    (folder / "direct.sas7bdat").write_bytes((folder / "direct.sas7bdat").read_bytes()[:-5000])
    assert "truncated or damaged" in states("check", states.month).err
