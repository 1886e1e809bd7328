"""E-mail and webhook messages, through Apprise. Each waits in an outbox until it has gone."""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from sae_core import DataError
from sae_io.delivery.embargo import Embargo
from sae_io.notifications.recipients import Recipient, recipients
from sae_io.notifications.report_links import report_link
from sae_io.system.durable import lock_at, now, to_json, write_whole
from sae_io.workspace import Workspace
from schemas.months import is_month

_AFTER_EVERY_MONTH = "9999-12"
_FIRST_PAUSE_SECONDS = 30
_LONGEST_PAUSE_SECONDS = 6 * 3600


@dataclass(frozen=True)
class Message:
    event: str
    subject: str
    body: str
    at: str = field(default_factory=now)
    sent_to: Sequence[str] = ()  # hashes, since an address may hold a password
    link: str = ""
    has_figures: bool = True  # or may have
    failures: Mapping[str, tuple[int, float]] = field(
        default_factory=dict
    )  # how many, and the last's time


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
            failed = (r for r in recipients(settings.urls) if not _send(workspace, r, message))
            return [f"could not notify {each.name}" for each in failed]
    return send_waiting(workspace)


def send_waiting(workspace: Workspace) -> list[str]:
    """Send each waiting message, oldest first, to the recipients who have not had it.

    One that failed for a recipient is tried again ever less often, and delays no other message.
    """
    if not unsent_messages(workspace):
        return []
    everyone = recipients(workspace.settings.notifications.urls)
    failing = []
    with suppress(OSError), lock_at(workspace.state / "locks" / "outbox.lock"):
        for path, message in unsent_messages(workspace).items():
            for recipient in everyone:
                count, last = message.failures.get(recipient.key, (0, 0.0))
                if recipient.is_among(message.sent_to) or time.time() < last + _pause(count):
                    continue
                if _send(workspace, recipient, message):
                    message = replace(message, sent_to=[*message.sent_to, recipient.key])
                else:
                    failure = {recipient.key: (count + 1, time.time())}
                    message = replace(message, failures={**message.failures, **failure})
                    failing.append(recipient.name)
                _store(path, message)
            if all(each.is_among(message.sent_to) for each in everyone):
                path.unlink()
    return [f"could not notify {name}; the message is kept" for name in dict.fromkeys(failing)]


def _pause(failures: int) -> float:
    """Give the seconds to wait after that many failures. The first may have been a passing one."""
    if failures < 2:
        return 0
    return min(_FIRST_PAUSE_SECONDS * 2 ** min(failures - 2, 20), _LONGEST_PAUSE_SECONDS)


def unsent_messages(workspace: Workspace) -> dict[Path, Message]:
    """Give the messages in the outbox, oldest first."""
    found = {}
    for path in sorted(_outbox(workspace).glob("*.json")):
        with suppress(FileNotFoundError):  # sent meanwhile
            found[path] = Message(**json.loads(path.read_bytes()))
    return found


def check_addresses(workspace: Workspace) -> None:
    """Refuse an address that Apprise cannot use. It is named by position, to hide any password."""
    for recipient in recipients(workspace.settings.notifications.urls):
        recipient.sender()


def _outbox(workspace: Workspace) -> Path:
    return workspace.state / "outbox"


def _store(path: Path, message: Message) -> None:
    write_whole(path, to_json(asdict(message)))


def _send(workspace: Workspace, recipient: Recipient, message: Message) -> bool:
    try:
        sender = recipient.sender()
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
    if message.has_figures and Embargo.of(workspace.settings).guards(month):
        return "An embargo keeps the details out of this message. `sae status` has them."
    return message.body
