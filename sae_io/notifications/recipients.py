"""Each recipient behind the addresses in `notifications.urls`.

Apprise fails a whole e-mail if one of its recipients fails, so each gets a message of their own.
"""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sae_core import DataError
from schemas.settings.environment import expand_url


@dataclass(frozen=True)
class Recipient:
    """One address, or one of the mailboxes that an e-mail address lists."""

    url: str
    position: int  # in the settings, from 1. Messages give this, since a URL may hold a password
    mailbox: str = ""

    @property
    def name(self) -> str:
        address = f"address {self.position} of notifications.urls"
        return f"{self.mailbox}, at {address}" if self.mailbox else address

    @property
    def key(self) -> str:
        """A hash that stays the same when other mailboxes are added to the address or removed."""
        return _hash(self.mailbox or self.url)

    def is_among(self, keys: Sequence[str]) -> bool:
        """Say whether the keys have this recipient or, as in format 3, its whole address."""
        return self.key in keys or _hash(self.url) in keys

    def sender(self) -> Any:
        """Give an Apprise object that reaches this recipient alone, or refuse the address."""
        import apprise

        service = _service(self)
        if self.mailbox:
            named = [target for target in service.targets if target[1] == self.mailbox]
            service.targets = named[:1] or [(False, self.mailbox)]
            service.cc, service.bcc = set(), set()
        return apprise.Apprise(service)


def recipients(urls: Sequence[str]) -> list[Recipient]:
    """List every recipient. An address that cannot be used counts as one, and fails when tried."""
    found = []
    for position, url in enumerate(urls, start=1):
        whole = Recipient(url, position)
        mailboxes = []
        with suppress(DataError):
            service = _service(whole)
            if service.protocol == "mailto":
                mailboxes = [*(to for _, to in service.targets), *sorted(service.cc | service.bcc)]
        found += [Recipient(url, position, each) for each in dict.fromkeys(mailboxes)] or [whole]
    return found


def _service(recipient: Recipient) -> Any:
    import apprise

    logging.getLogger("apprise").disabled = True  # it would print addresses, passwords and all
    service = apprise.Apprise.instantiate(expand_url(recipient.url, recipient.name))
    if service is None:
        raise DataError(
            f"{recipient.name} is not an Apprise address, such as mailto://... or json://..."
        )
    return service


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
