"""Delivery to a real SFTP server on loopback."""

import asyncio
import os
import threading

import pytest

from sae_io.store.release import hash_files
from tests.steps.deliver.test_delivery import pointer, revise

pytestmark = pytest.mark.system

PASSWORD = "Winter2026! %41@/:#é"


@pytest.fixture
def server(small, tmp_path):
    """Serve tmp_path/remote to one login. Gives the line of known_hosts for any key."""
    import asyncssh

    class OneLogin(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return (username, password) == ("office", PASSWORD)

    async def start():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_factory=OneLogin,
            server_host_keys=[key],
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, bytes(tmp_path / "remote")),
        )

    def known_as(public=None):
        line = f"[127.0.0.1]:{port} {(public or key).export_public_key().decode()}"
        (small.root / "known_hosts").write_text(line)

    (tmp_path / "remote").mkdir()
    key = asyncssh.generate_private_key("ssh-ed25519")
    loop = asyncio.new_event_loop()
    listener = loop.run_until_complete(start())
    port = listener.get_port()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    os.environ.update(SFTP_WORD=PASSWORD, HOME=str(tmp_path), SSH_AUTH_SOCK="")
    place = f"sftp://office:${{SFTP_WORD}}@127.0.0.1:{port}/www/labour"
    small.configure("delivery", to=[place, str(tmp_path / "site")], known_hosts="known_hosts")
    yield known_as
    loop.call_soon_threadsafe(listener.close)
    loop.call_soon_threadsafe(loop.stop)


def test_delivery_to_sftp_and_withdrawal_from_it(small, server, tmp_path):
    remote = tmp_path / "remote/www/labour"
    server()
    for step in (small.publish, lambda: revise(small), small.withdraw):
        step()
        outcome = small.deliver()
        assert (outcome.exit_status, outcome.warnings) == (0, []), outcome.message
        assert hash_files(remote) == hash_files(tmp_path / "site")
    assert (pointer(remote)["version"], (remote / "2024-02/v2").exists()) == (1, False)
    stored = [path.read_bytes() for path in small.root.rglob("*") if path.is_file()]
    assert not any(b"Winter2026" in content for content in stored)


def test_an_unknown_or_changed_host_key_and_a_wrong_password_are_refused(small, server, tmp_path):
    import asyncssh

    small.publish()
    (small.root / "known_hosts").touch()
    assert "host key is not known" in small.deliver().message
    server(asyncssh.generate_private_key("ssh-ed25519"))
    assert "host key is not known, or has changed" in small.deliver().message
    server()
    os.environ["SFTP_WORD"] = "another word"
    assert "refused the login" in small.deliver().message
    assert not hash_files(tmp_path / "remote")
