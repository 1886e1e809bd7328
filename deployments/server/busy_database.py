"""Repeating a request that found SQLite busy.

Prefect reads and then writes in one transaction. If another writer comes between, SQLite fails it
at once, whatever its timeout, and Prefect rolls back and answers 503. Its Python client then tries
again, but its UI shows "Unknown error".
"""

import asyncio
import time
from collections import deque
from typing import Any

Message = dict[str, Any]

_FIRST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 0.5


class RetryWhileBusy:
    """Repeats a request for up to `seconds` while SQLite is busy, then passes on its 503."""

    def __init__(self, app: Any, seconds: float = 20) -> None:
        self._app = app
        self._seconds = seconds

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        deadline = time.monotonic() + self._seconds
        pause = _FIRST_PAUSE_SECONDS
        request: list[Message] = []
        while True:
            attempt = _Attempt(request, receive, send)
            try:
                await self._app(dict(scope), attempt.receive, attempt.send)  # routing edits a scope
            except Exception as error:  # Starlette answers first, and then raises the cause
                if not (attempt.refusal and _is_busy(error) and time.monotonic() < deadline):
                    await attempt.pass_refusal_on()
                    raise
            else:
                await attempt.pass_refusal_on()
                return
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


class _Attempt:
    """Replays what earlier attempts read of the request, and holds back a 503."""

    def __init__(self, request: list[Message], receive: Any, send: Any) -> None:
        self.refusal: list[Message] = []
        self._request = request
        self._to_replay = deque(request)
        self._receive = receive
        self._send = send

    async def receive(self) -> Message:
        if self._to_replay:
            return self._to_replay.popleft()
        message: Message = await self._receive()
        self._request.append(message)
        return message

    async def send(self, message: Message) -> None:
        if self.refusal or message.get("status") == 503:
            self.refusal.append(message)
        else:
            await self._send(message)

    async def pass_refusal_on(self) -> None:
        for message in self.refusal:
            await self._send(message)


def _is_busy(error: Exception) -> bool:
    from_driver = getattr(error, "orig", None)  # SQLAlchemy wraps it
    return str(getattr(from_driver, "sqlite_errorname", "")).startswith("SQLITE_BUSY")
