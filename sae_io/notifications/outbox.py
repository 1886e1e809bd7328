"""E-mail and webhook messages, through Apprise. Each waits in an outbox until it has gone."""

import hashlib
import json
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from sae_core import DataError
from sae_io.delivery.embargo import Embargo
from sae_io.notifications.report_links import report_link
from sae_io.system.durable import lock_at, now, to_json, write_whole
from sae_io.workspace import Workspace
from schemas.months import is_month
from schemas.settings.environment import expand_url

_AFTER_EVERY_MONTH = "9999-12"


@dataclass(frozen=True)
class Message:
    event: str
    subject: str
    body: str
    at: str = field(default_factory=now)
    sent_to: Sequence[str] = ()  # hashes, since an address may hold a password
    link: str = ""
    has_figures: bool = True  # or may have


def notify(
    workspace: Workspace,
    event: str,
    subject: str,
    body: str,
    *,
    folder: Path | str | None = None,
    has_figures: bool = True,
) -> list[str]:
    """Queue one message, with a link to the report in `folder`, and send all that wait.

    Failures are returned, not raised.
    """
    settings = workspace.settings.notifications
    if settings.urls and event in settings.events:
        link = report_link(workspace, folder)
        message = Message(event, subject, body, link=link, has_figures=has_figures)
        try:
            _store(_outbox(workspace) / f"{time.time_ns()}.json", message)
        except OSError:  # a full disk is itself news, so try without the outbox
            urls = enumerate(settings.urls, start=1)
            return [
                f"could not notify address {n} of notifications.urls"
                for n, url in urls
                if not _send(workspace, url, message)
            ]
    return send_waiting(workspace)


def send_waiting(workspace: Workspace) -> list[str]:
    """Send each waiting message, oldest first, to the addresses that have not had it."""
    if not unsent_messages(workspace):
        return []
    urls = {
        hashlib.sha256(url.encode()).hexdigest(): url
        for url in workspace.settings.notifications.urls
    }
    failing: set[str] = set()
    with suppress(OSError), lock_at(workspace.state / "locks" / "outbox.lock"):
        for path, message in unsent_messages(workspace).items():
            for key, url in urls.items():
                if key in message.sent_to or key in failing:
                    continue
                if _send(workspace, url, message):
                    message = replace(message, sent_to=[*message.sent_to, key])
                    _store(path, message)
                else:
                    failing.add(key)
            if urls.keys() <= set(message.sent_to):
                path.unlink()
    return [
        f"could not notify address {position} of notifications.urls; the message is kept"
        for position, key in enumerate(urls, start=1)
        if key in failing
    ]


def unsent_messages(workspace: Workspace) -> dict[Path, Message]:
    """Give the messages in the outbox, oldest first."""
    found = {}
    for path in sorted(_outbox(workspace).glob("*.json")):
        with suppress(FileNotFoundError):  # sent meanwhile
            found[path] = Message(**json.loads(path.read_bytes()))
    return found


def check_addresses(workspace: Workspace) -> None:
    """Refuse an address that Apprise cannot use. It is named by position, to hide any password."""
    for position, url in enumerate(workspace.settings.notifications.urls, start=1):
        _sender(url, f"address {position} of notifications.urls")


def _outbox(workspace: Workspace) -> Path:
    return workspace.state / "outbox"


def _store(path: Path, message: Message) -> None:
    write_whole(path, to_json(asdict(message)))


def _sender(url: str, setting: str) -> Any:
    import apprise

    logging.getLogger("apprise").disabled = True  # it would print addresses, passwords and all
    sender = apprise.Apprise()
    if not sender.add(expand_url(url, setting)):
        raise DataError(f"{setting} is not an Apprise address, such as mailto://... or json://...")
    return sender


def _send(workspace: Workspace, url: str, message: Message) -> bool:
    try:
        sender = _sender(url, "notifications.urls")
    except DataError:
        return False
    sent = sender.notify(
        title=f"{workspace.root.name}: {message.subject} {message.event}",
        body="\n".join(filter(None, [_body_to_send(workspace, message), message.link])),
        body_format="text",
        notify_type="success" if message.event in ("published", "delivered") else "failure",
    )
    return bool(sent)


def _body_to_send(workspace: Workspace, message: Message) -> str:
    """Leave out a text that could quote embargoed figures, as findings and input errors do."""
    month = message.subject if is_month(message.subject) else _AFTER_EVERY_MONTH
    if message.has_figures and Embargo(workspace.settings).guards(month):
        return "An embargo keeps the details out of this message. `sae status` has them."
    return message.body
