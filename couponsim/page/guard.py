"""Lets only the browser that was given the printed address reach the page."""

import secrets
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any
from urllib.parse import parse_qs

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Message, Receive, Send], Awaitable[None]]

HOST = "127.0.0.1"

_REFUSAL = b"This page opens only at the whole address that `couponsim explore` printed."


class Guard:
    """An ASGI application around another.

    The printed address leads on to a path that begins with the token, so that the page's files, downloads and web
    socket all carry it. A cookie would also go to every other server on this machine.
    """

    def __init__(self, application: Application, port: int) -> None:
        self._application, self._token = application, secrets.token_urlsafe(24)
        self._hosts = [f"{name}:{port}" for name in (HOST, "localhost")]
        self.address = f"http://{HOST}:{port}/?token={self._token}"
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        policy = (
            f"default-src 'self'; connect-src 'self' {sockets}; img-src data:; style-src 'self' 'unsafe-inline'; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        )
        self._headers = [
            (b"content-security-policy", policy.encode()),
            (b"referrer-policy", b"same-origin"),
            (b"x-content-type-options", b"nosniff"),
        ]

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *self._headers]
            await send(message)

        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        host, first = headers.get("host"), scope["path"][1:].partition("/")[0]
        # A stranger's name for this machine, or a stranger's page, gets nothing even with the token.
        is_ours = host in self._hosts and headers.get("origin", f"http://{host}") == f"http://{host}"
        is_ours &= scope.get("method", "GET") in ("GET", "HEAD")  # nothing can be uploaded
        if is_ours and self._is_token(first):
            await self._application({**scope, "root_path": f"/{first}"}, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        elif is_ours and any(map(self._is_token, parse_qs(scope["query_string"].decode("latin-1")).get("token", ()))):
            await _reply(send_with_headers, 303, (b"location", f"/{self._token}/".encode()))
        else:
            await _reply(send_with_headers, 403, (b"content-type", b"text/plain"), _REFUSAL)

    def _is_token(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), self._token.encode())


async def _reply(send: Send, status: int, header: tuple[bytes, bytes], body: bytes = b"") -> None:
    await send({"type": "http.response.start", "status": status, "headers": [header]})
    await send({"type": "http.response.body", "body": body})
