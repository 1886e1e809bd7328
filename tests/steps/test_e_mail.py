"""Notifications through a real mail server on loopback."""

import socket
import time

import pytest
from aiosmtpd.controller import Controller

from sae_io.notifications.outbox import notify, send_waiting, unsent_messages


class Mailboxes:
    def __init__(self):
        self.dead = {"gone@example.org"}
        self.refusals = 0
        self.received = []

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.dead:
            self.refusals += 1
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if b"2024-09" in envelope.content:
            return "554 this message is refused"
        event = "held" if b"held" in envelope.content else "failed"
        self.received += [(address.partition("@")[0], event) for address in envelope.rcpt_tos]
        return "250 OK"


@pytest.fixture
def mail(small):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(Mailboxes(), hostname="127.0.0.1", port=port)
    server.start()
    to = "to=one@example.org,gone@example.org&cc=two@example.org"
    small.configure("notifications", urls=[f"mailto://127.0.0.1:{port}?from=sae@example.org&{to}"])
    yield server.handler
    server.stop()


def test_a_dead_address_repeats_nothing_blocks_nothing_and_is_tried_less_often(
    small, mail, monkeypatch
):
    (warning,) = notify(small.workspace, "held", "2024-01", "why")
    assert "could not notify gone@example.org" in warning
    notify(small.workspace, "failed", "2024-02", "why")
    assert sorted(mail.received) == [
        ("one", "failed"),
        ("one", "held"),
        ("two", "failed"),
        ("two", "held"),
    ]

    start = time.time()
    for seconds in range(0, 3600, 15):  # as `sae serve` does for an hour
        monkeypatch.setattr("sae_io.notifications.outbox.time.time", lambda s=seconds: start + s)
        send_waiting(small.workspace)
    assert (len(mail.received), 6 < mail.refusals < 20) == (4, True)

    mail.dead.clear()
    monkeypatch.setattr("sae_io.notifications.outbox.time.time", lambda: start + 86_400)
    assert send_waiting(small.workspace) == []
    assert mail.received[4:] == [("gone", "held"), ("gone", "failed")]
    assert not unsent_messages(small.workspace)


def test_a_message_that_is_refused_does_not_block_the_next(small, mail):
    mail.dead.clear()
    notify(small.workspace, "held", "2024-09", "why")
    notify(small.workspace, "failed", "2024-02", "why")
    assert len(mail.received) == 3
