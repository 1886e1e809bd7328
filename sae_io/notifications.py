"""E-mail and webhook messages, through Apprise."""

import logging
import os

from sae_io.workspace import Workspace


def notify(workspace: Workspace, event: str, subject: str, body: str) -> list[str]:
    """Send one message. Failures are returned, not raised: no release depends on them."""
    settings = workspace.settings.notifications
    if not settings.urls or event not in settings.events:
        return []
    import apprise

    logging.getLogger("apprise").disabled = True  # it would print addresses, passwords and all
    failures = []
    for position, url in enumerate(settings.urls, start=1):
        sender = apprise.Apprise()
        sent = sender.add(os.path.expandvars(url)) and sender.notify(
            title=f"{workspace.root.name}: {subject} {event}",
            body=body,
            body_format=apprise.NotifyFormat.TEXT,
            notify_type="success" if event == "published" else "failure",
        )
        if not sent:  # by position, since the address may hold a password
            failures.append(f"could not notify address {position} of notifications.urls")
    return failures
