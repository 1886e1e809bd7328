"""Serving the reports and the page of months, and nothing else of the workspace."""

import base64
import hmac
import re
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import (
    FileResponse,
    HTMLResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
)

_REPORT = re.compile(r"/reports/(releases|drafts)/([0-9]{4}-[0-9]{2}/v?[0-9a-f]+/report\.html)")
_HEADERS = {
    # An origin of its own keeps a page from the password that Prefect's UI stores in the browser.
    "Content-Security-Policy": "sandbox allow-scripts",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Reports:
    """Answers for /reports and /months. Anything else goes to `app`, if there is one."""

    def __init__(
        self, app: Any, *, config: Path, releases: Path, drafts: Path, password: str
    ) -> None:
        self._app = app
        self._config = config
        self._folders = {"releases": releases, "drafts": drafts}
        self._password = password

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        is_ours = scope["type"] == "http" and scope["path"].split("/")[1:2] in (
            ["reports"],
            ["months"],
        )
        if is_ours or (self._app is None and scope["type"] == "http"):
            response = await run_in_threadpool(self._answer, Request(scope))
            response.headers.update(_HEADERS)
            await response(scope, receive, send)
        elif self._app is not None:
            await self._app(scope, receive, send)

    def _answer(self, request: Request) -> Response:
        if not self._has_password(request):
            challenge = {"WWW-Authenticate": 'Basic realm="sae", charset="UTF-8"'}
            return PlainTextResponse("Give the server's user and password.", 401, challenge)
        if request.method not in ("GET", "HEAD"):
            return PlainTextResponse("Reports are read-only.", 405, {"Allow": "GET, HEAD"})
        path = request.scope["path"]
        if path in ("/reports", "/reports/"):
            return HTMLResponse(self._index())
        if path == "/months":
            return RedirectResponse("months/")
        if path == "/months/":
            from deployments.server.months_page import months_page  # a server starts without it

            return HTMLResponse(months_page(self._config))
        if file := self._file(path):
            return FileResponse(file, media_type="text/html; charset=utf-8")
        return PlainTextResponse("There is no such report.", 404)

    def _has_password(self, request: Request) -> bool:
        expected = b"Basic " + base64.b64encode(self._password.encode())
        given = request.headers.get("authorization", "").encode("latin-1")
        return not self._password or hmac.compare_digest(given, expected)

    def _file(self, path: str) -> Path | None:
        if match := _REPORT.fullmatch(path):
            file = self._folders[match[1]].resolve() / match[2]
            if file.is_file() and file.resolve() == file:  # no link to elsewhere
                return file
        return None

    def _index(self) -> str:
        lists = []
        for kind, folder in self._folders.items():
            names = sorted(
                (path.relative_to(folder).parent.as_posix() for path in folder.glob("*/*/*.html")),
                reverse=True,
            )
            links = {name: f"/reports/{kind}/{name}/report.html" for name in names}
            items = [f'<li><a href="{to}">{n}</a>' for n, to in links.items() if self._file(to)]
            lists.append(f"<h2>{kind.capitalize()}</h2><ul>{''.join(items) or '<li>None'}</ul>")
        return (
            '<!doctype html><html lang="en"><meta charset="utf-8"><title>Reports</title>'
            f'<body style="font: 16px/1.6 system-ui; margin: 2em"><h1>Reports</h1>'
            f'<p><a href="/months/">The state of every month</a></p>{"".join(lists)}'
        )
