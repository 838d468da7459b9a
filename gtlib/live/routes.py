"""Everything that a visitor can ask for: pages, the front end's files, and one page's widgets."""

import asyncio
import json
import math
import secrets
import sys
import time
from typing import Any

from jupyter_client.jsonutil import json_default
from jupyter_server.services.kernels.connection.base import (
    deserialize_binary_message,
    serialize_binary_message,
)
from tornado import web, websocket
from tornado.httpserver import HTTPServer
from tornado.iostream import StreamClosedError

from gtlib.live.kernels import Kernel, Kernels, Message
from gtlib.live.lab import LARGEST_MESSAGE
from gtlib.live.site import Site, front_end_folders

_HEADERS = {
    "Content-Security-Policy": "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_LOOPBACK = ("127.0.0.1", "localhost")
# What a hand can change in a widget. Its range and its options stay as the notebook set them.
_MOVABLE = ("value", "index", "selected_index")
_SECONDS_TO_CONNECT = 60


class _Guarded(web.RequestHandler):
    """Every route's checks: the token where there is one, and otherwise the host's name."""

    @property
    def site(self) -> Site:
        return self.settings["site"]

    @property
    def kernels(self) -> Kernels:
        return self.settings["kernels"]

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        token, request = self.settings["token"], self.request
        if request.headers.get("Origin", request.host).split("://")[-1] != request.host:
            raise web.HTTPError(403)
        if not token:
            # Another name means that some other site has pointed its own name at this machine.
            if request.host_name not in _LOOPBACK:
                raise web.HTTPError(403)
            return
        # A host's cookies go to all of its ports.
        cookie = f"gtlib-{request.host.removeprefix(request.host_name).lstrip(':')}"
        given = self.get_query_argument("token", "")
        if secrets.compare_digest(given.encode(), token.encode()):
            self.set_cookie(cookie, token, httponly=True, samesite="Lax")
        elif not secrets.compare_digest(self.get_cookie(cookie, "").encode(), token.encode()):
            raise web.HTTPError(403)

    def kernel(self, name: str) -> Kernel:
        if name not in self.kernels.in_use:
            raise web.HTTPError(404)
        return self.kernels.in_use[name]

    def write_error(self, status_code: int, **_: Any) -> None:
        self.finish(self.site.refusal(status_code, self.kernels.most))


class _Missing(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise web.HTTPError(404)


class _File(_Guarded, web.StaticFileHandler):
    def get_cache_time(self, *_: Any) -> int:
        """A page asks for some 90 files, so the next page should find them in the cache."""
        return 3600


class _Front(_Guarded):
    def get(self) -> None:
        self.finish(self.site.front)


class _Page(_Guarded):
    _sending: asyncio.Task[None] | None = None

    async def get(self, name: str) -> None:
        # Another site's images and frames must not use up the places.
        if self.request.headers.get("Sec-Fetch-Dest") in ("image", "iframe", "script"):
            raise web.HTTPError(403)
        if not (kernel := self.kernels.take()):
            raise web.HTTPError(503)
        self.set_header("Cache-Control", "no-store")
        self._sending = asyncio.create_task(self._send(name, kernel))
        kernel.hang_up = self.on_connection_close
        try:
            await self._sending
        except (asyncio.CancelledError, StreamClosedError, RuntimeError, TimeoutError):
            self.kernels.release(kernel)
            self.write("<script>stopped()</script>")
        finally:
            kernel.hang_up, kernel.deadline = None, time.monotonic() + _SECONDS_TO_CONNECT

    async def _send(self, name: str, kernel: Kernel) -> None:
        async def run(code: str) -> list[Message]:
            await self.flush()
            await kernel.ready
            self.kernels.last_busy = time.monotonic()
            outputs = await kernel.run(code)
            for output in outputs:
                _report_error(output)
            return outputs

        async for part in self.site.page(name, kernel.id, run):
            self.write(part)

    def on_connection_close(self) -> None:
        if self._sending:
            self._sending.cancel()


def _report_error(output: Message) -> None:
    """Name an error to the host. Its text may hold paths, so no page shows it."""
    if "ename" in output:
        print(f"gtlib: a page met {output['ename']}: {output['evalue']!a}", file=sys.stderr)


class _Model(_Guarded):
    def get(self, name: str) -> None:
        self.finish({"id": self.kernel(name).id, "name": "python3"})


class _Leave(_Guarded):
    """For a page that is closed before it connects. Later, its socket's closing says so."""

    def post(self, name: str) -> None:
        kernel = self.kernels.in_use.get(name)
        if kernel and not kernel.hang_up:
            self.kernels.release(kernel)


def _permitted(message: Message) -> Message | None:
    """The content to pass on, if the message only reads or works the widgets that exist."""
    kind, content = message["header"]["msg_type"], message["content"]
    if kind == "comm_open":
        return content if content["target_name"] == "jupyter.widget.control" else None
    if kind == "comm_msg" and "state" in (data := content["data"]):
        data["state"] = {key: value for key, value in data["state"].items() if key in _MOVABLE}
        if any(path[0] not in _MOVABLE for path in data.get("buffer_paths", [])):
            return None
    harmless = ("comm_msg", "comm_close", "comm_info_request", "kernel_info_request")
    return content if kind in harmless else None


class _Widgets(_Guarded, websocket.WebSocketHandler):
    """The one connection that a kernel ever gets. The kernel ends with it."""

    _kernel: Kernel | None = None

    async def get(self, name: str) -> None:
        if self.kernel(name).hang_up:
            raise web.HTTPError(403)
        await super().get(name)

    def open(self, name: str) -> None:
        kernel = self.kernels.in_use.get(name)
        if not kernel or kernel.hang_up:
            return self.close()
        self.set_nodelay(True)
        self._kernel, kernel.hang_up, kernel.deadline = kernel, self._hang_up, math.inf
        self._relays = [asyncio.create_task(self._relay(kernel, c)) for c in ("iopub", "shell")]

    async def _relay(self, kernel: Kernel, channel: str) -> None:
        while True:
            message = await getattr(kernel.client, f"get_{channel}_msg")() | {"channel": channel}
            _report_error(message["content"])
            if message["msg_type"].startswith(("comm_", "status", "kernel_info")):
                try:
                    if message["buffers"]:
                        await self.write_message(serialize_binary_message(message), binary=True)
                    else:
                        await self.write_message(json.dumps(message, default=json_default))
                except websocket.WebSocketClosedError:
                    return

    def on_message(self, message: str | bytes) -> None:
        if not self._kernel or self._kernel.id not in self.kernels.in_use:
            return
        self.kernels.last_busy, client = time.monotonic(), self._kernel.client
        try:
            sent = (
                json.loads(message)
                if isinstance(message, str)
                else deserialize_binary_message(message)
            )
            if (content := _permitted(sent)) is not None:
                header = client.session.msg_header(sent["header"]["msg_type"])
                header |= {key: str(sent["header"][key]) for key in ("msg_id", "session")}
                passed = client.session.msg(
                    header["msg_type"], content, header=header, metadata=sent.get("metadata")
                )
                client.session.send(
                    client.shell_channel.socket, passed, buffers=sent.get("buffers")
                )
        except Exception:
            self.close(1003, "not a kernel message")

    def _hang_up(self) -> None:
        for relay in self._relays:
            relay.cancel()
        self.close()

    def on_close(self) -> None:
        if self._kernel:
            self.kernels.release(self._kernel)


def http_server(site: Site, kernels: Kernels, token: str) -> HTTPServer:
    routes: list[Any] = [
        (r"/(?:index\.html)?", _Front),
        (rf"/({'|'.join(site.notebooks)})(?:/|/index\.html)?", _Page),
        (r"/api/kernels/([\w-]+)", _Model),
        (r"/api/kernels/([\w-]+)/channels", _Widgets),
        (r"/voila/api/shutdown/([\w-]+)", _Leave),
    ]
    for address, folder in front_end_folders().items():
        routes.append((rf"/voila/{address}/(.+)", _File, {"path": str(folder)}))
    application = web.Application(
        routes,
        default_handler_class=_Missing,
        site=site,
        kernels=kernels,
        token=token,
        log_function=lambda _: None,
        websocket_max_message_size=LARGEST_MESSAGE,
        # A laptop that is shut sends no goodbye.
        websocket_ping_interval=60,
        websocket_ping_timeout=60,
    )
    return HTTPServer(application, max_body_size=2**16, max_buffer_size=2 * LARGEST_MESSAGE)
