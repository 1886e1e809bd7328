"""Refusing calls that a web page from elsewhere makes through the operator's browser.

CORS settings alone only hide the answer: a plain POST or a WebSocket would still get through.
"""

import ipaddress
from typing import Any
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class SameOriginOnly:
    """Refuses any request whose Origin header is not the server's own.

    `loopback_names_only` also stops DNS rebinding, for a server that has no password.
    """

    def __init__(self, app: Any, *, loopback_names_only: bool) -> None:
        self._app = app
        self._loopback_names_only = loopback_names_only

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan" or self._allows(dict(scope["headers"])):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": b"Cross-origin calls are refused."})

    def _allows(self, headers: dict[bytes, bytes]) -> bool:
        host = headers.get(b"host", b"").decode("latin-1")
        origin = headers.get(b"origin")
        try:
            if origin is not None and urlsplit(origin.decode("latin-1")).netloc != host:
                return False
            return not self._loopback_names_only or is_loopback(
                urlsplit(f"//{host}").hostname or ""
            )
        except ValueError:
            return False
