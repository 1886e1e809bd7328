"""What the world around a workspace may do to it."""

import os
import sqlite3
from urllib.parse import unquote, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deployments.server.process import ServerError, prefect_home, start_server
from schemas.settings.environment import expand_url


@pytest.mark.flow
@pytest.mark.long
@pytest.mark.drill
def test_an_odd_folder_a_personal_profile_and_a_shared_group(states, tmp_path):
    states.root = states.root.rename(states.root.with_name("prefect-100%25 #1?"))
    elsewhere = "http://127.0.0.1:9/api"
    home = tmp_path / "home"
    home.mkdir()
    (home / "profiles.toml").write_text(
        f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{elsewhere}"\n'
    )
    (states.root / "prefect.toml").write_text(f'[api]\nurl = "{elsewhere}"\n')
    (states.root / ".env").write_text(
        f"PREFECT_API_URL={elsewhere}\nPREFECT_CLIENT_MAX_RETRIES=no\n"
    )
    os.environ["PREFECT_HOME"] = str(home)
    run = states.start("run", states.month, umask=0o002)
    said = run.communicate(timeout=400)[1]
    assert run.returncode == 0, said
    assert "starting an embedded Prefect server" in said
    shared_files = [
        *states.root.glob(".sae/locks/*"),
        *states.root.glob(".sae/prefect/*.*"),
        states.root / "ledger.jsonl",
    ]
    assert {path.stat().st_mode & 0o777 for path in shared_files} == {0o664}

    with sqlite3.connect(prefect_home(states.workspace) / "prefect.db") as history:
        assert history.execute("select name from flow_run").fetchall() == [(states.month,)]
        history.execute("update alembic_version set version_num = 'ffffffffffff'")
    with (
        start_server(states.workspace, {}) as server,
        pytest.raises(ServerError, match="newer Prefect"),
    ):
        server.wait_until_ready()


@pytest.mark.parametrize(
    ("cron", "status"), [("0 9 LW * *", 2), ("0 9 31 2 *", 2), ("9 20 * *", 2), ("0 9 * * 5#1", 0)]
)
def test_the_schedule_is_checked_by_the_parser_that_runs_it(states, cron, status):
    states.configure("schedule", cron=cron)
    result = states("check", states.month)
    assert (result.status, "schedule.cron" in result.err) == (status, status == 2)


@pytest.mark.parametrize(
    ("section", "setting", "cause"),
    [
        ("notifications", {"urls": ["nothing://secret"]}, "address 1 of notifications.urls is not"),
        ("notifications", {"urls": ["json://${SAE_UNSET}"]}, "${SAE_UNSET}, which is not set"),
        ("server", {"database_url": "postgresql://u:secret@127.0.0.1:9/d"}, "server.database_url"),
    ],
)
def test_serve_checks_its_addresses_as_it_starts(states, monkeypatch, section, setting, cause):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    states.configure(section, **setting)
    result = states("serve", "--port", 0)
    assert (result.status, cause in result.err, "secret" in result.err) == (2, True, False)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1))
def test_any_password_survives_in_an_address(password):
    os.environ["SAE_SECRET"] = password
    url = urlsplit(expand_url("postgresql://me:${SAE_SECRET}@host/base?sslmode=require", ""))
    assert (unquote(url.password), url.hostname, url.query) == (password, "host", "sslmode=require")
    assert expand_url("${SAE_SECRET}", "") == password
