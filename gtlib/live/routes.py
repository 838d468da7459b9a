"""Every address that a visitor can ask for, and the checks that each request must pass."""

import asyncio
import functools
import gzip
import hashlib
import io
import secrets
from collections.abc import Awaitable
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import parse_qs

from tornado import web
from tornado.httpserver import HTTPServer

from gtlib.checks import InputError
from gtlib.live.site import LARGEST_UPLOAD, Site
from gtlib.live.workers import BUSY, Refusal

_HEADERS = {
    "Cache-Control": "private, no-cache",
    "Content-Security-Policy": "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# `mimetypes` would take these from the Windows registry, which is often wrong.
_TYPES = {
    ".csv": "text/csv; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".ipynb": "application/x-ipynb+json",
    ".json": "application/json",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".txt": "text/plain; charset=utf-8",
}
# An explorer's addresses, by folder and suffix, with the form that `jobs.draw` gives each.
_FORMS = {
    ("views", ".json"): "view",
    ("figures", ".png"): "light",
    ("print", ".png"): "png",
    ("figures", ".pdf"): "pdf",
    ("figures", ".svg"): "svg",
    ("tables", ".csv"): "csv",
}
_LOOPBACK = ("127.0.0.1", "localhost")
_NOT_LET_IN = (
    "This address will not let you in. Please use the whole address that gtlib serve printed, "
    "with its token if it has one."
)
_NOT_FOUND = "There is no such page or file."
_SECONDS_TO_UPLOAD = 300
_compressed = functools.lru_cache(16)(functools.partial(gzip.compress, compresslevel=3))


class _Guarded(web.RequestHandler):
    """What every route shares: who is let in, how an answer is sent, and how it is refused."""

    _answer: asyncio.Future[bytes] | None = None

    @property
    def site(self) -> Site:
        return self.settings["site"]

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        if self._comes_from_another_site() or not self._is_let_in():
            raise Refusal(403, _NOT_LET_IN)

    def _comes_from_another_site(self) -> bool:
        """Another site may link here, but its scripts, images and frames get nothing."""
        host, headers = self.request.host, self.request.headers
        if headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            return self.request.method != "GET" or headers.get("Sec-Fetch-Dest") != "document"
        # Browsers send that header only to loopback and by HTTPS. Elsewhere, Origin must do.
        origin = headers.get("Origin", host).split("://")[-1]
        return "Sec-Fetch-Site" not in headers and origin != host

    def _is_let_in(self) -> bool:
        token = self.settings["token"].encode()
        if not token:
            # Another name means that some other site has pointed its own name at this machine.
            return self.request.host_name in _LOOPBACK
        # A host's cookies go to all of its ports, so each token has a name of its own.
        cookie = f"gtlib-{hashlib.sha256(token).hexdigest()[:8]}"
        if secrets.compare_digest(self.request.query_arguments.get("token", [b""])[-1], token):
            # With no path, a browser keeps it from whatever else lies behind the same proxy.
            self.set_cookie(cookie, token, path="", httponly=True, samesite="Lax")
            return True
        return secrets.compare_digest(self.get_cookie(cookie, "").encode(), token)

    def typed(self) -> dict[str, list[str]]:
        """The query, without the token."""
        typed = parse_qs(self.request.query, keep_blank_values=True)
        typed.pop("token", None)
        return typed

    async def wait_for(self, work: Awaitable[bytes]) -> bytes:
        """Wait for a worker's answer, but only for as long as the visitor does."""
        self._answer = asyncio.ensure_future(work)
        try:
            return await self._answer
        except asyncio.CancelledError:
            raise web.Finish from None

    def on_connection_close(self) -> None:
        super().on_connection_close()
        if self._answer:
            self._answer.cancel()

    def send(self, content: str | bytes, suffix: str) -> None:
        self.set_header("Content-Type", _TYPES[suffix])
        self.finish(content)

    def log_exception(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if not isinstance(error, Refusal | InputError | web.HTTPError):
            super().log_exception(kind, error, traceback)

    def write_error(self, status_code: int, exc_info: Any = None, **_: Any) -> None:
        error = exc_info[1] if exc_info else None
        if isinstance(error, InputError):
            error = Refusal(400, str(error))
        if not isinstance(error, Refusal):
            error = Refusal(status_code, "The server cannot answer this request.")
        if error.status == 503:
            self.set_header("Retry-After", 1)
        self.set_status(error.status)
        self.send(error.message, ".txt")


class _Missing(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise Refusal(404, _NOT_FOUND)


class _Page(_Guarded):
    """The page's script checks the query, for only a browser sees which explorer it is for."""

    async def get(self, name: str = "") -> None:
        if name == "your_data":
            self.site.forms.start()
        page = await self.site.report_page(name) if name else self.site.front_page
        self.set_header("Vary", "Accept-Encoding")
        if "gzip" in self.request.headers.get("Accept-Encoding", ""):
            self.set_header("Content-Encoding", "gzip")
            page = _compressed(page)
        self.send(page, ".html")


class _PageWithoutSlash(_Guarded):
    def get(self, name: str) -> None:
        """A page's relative links need it to be inside its folder."""
        self.redirect(f"{name}/?{self.request.query}".removesuffix("?"))


class _File(_Guarded):
    async def get(self, name: str, file: str) -> None:
        report, path, typed = self.site.reports[name], PurePosixPath(file), self.typed()
        form = _FORMS.get((str(path.parent), path.suffix))
        if form and path.stem in report.explorers:
            # A setting that is repeated reads as a list, which a number or a menu refuses.
            settings = {key: ",".join(values) for key, values in typed.items()}
            content = await self.wait_for(self.site.drawing(name, path.stem, form, settings))
        elif file not in report.files:
            raise Refusal(404, _NOT_FOUND)
        elif typed:
            raise InputError(f"there is no setting {next(iter(typed))!r:.40}; {file} takes none")
        else:
            content = await self.wait_for(self.site.saved_file(name, file))
        self.send(content, path.suffix)


@web.stream_request_body
class _Upload(_Guarded):
    """A file and the form's values. The file is held in memory, for this one answer."""

    SUPPORTED_METHODS = ("POST",)
    _reserved = 0

    def prepare(self) -> None:
        super().prepare()
        length = self.request.headers.get("Content-Length", "0")
        if "Transfer-Encoding" in self.request.headers or not length.isdecimal():
            raise Refusal(411, "An upload must state its length.")
        if int(length) > LARGEST_UPLOAD:
            raise Refusal(413, f"A file can be {LARGEST_UPLOAD // 2**20} MB at most.")
        connection: Any = self.request.connection
        connection.set_max_body_size(int(length))
        self._content = io.BytesIO()
        # With no room the file is read and dropped, for a browser sees no answer while it sends.
        self._has_room = int(length) <= self.site.upload_room
        if self._has_room:
            self._reserved = int(length)
            self.site.upload_room -= self._reserved

    def data_received(self, chunk: bytes) -> None:
        if self._reserved:
            self._content.write(chunk)

    async def post(self) -> None:
        if not self._has_room:
            raise Refusal(503, BUSY)
        answer = await self.wait_for(self.site.form_answer(self._content.getvalue(), self.typed()))
        self.set_header("Cache-Control", "no-store")
        self.send(answer, ".json")

    def on_finish(self) -> None:
        self.site.upload_room += self._reserved
        self._reserved = 0
        # The handler itself may linger until the next collection of garbage.
        self._content, self._answer = io.BytesIO(), None

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self.on_finish()


def http_server(site: Site, token: str) -> HTTPServer:
    report = f"/({'|'.join(site.reports)})"
    application = web.Application(
        [
            (r"/(?:index\.html)?", _Page),
            (rf"{report}/(?:index\.html)?", _Page),
            (report, _PageWithoutSlash),
            (r"/your_data/upload", _Upload),
            (rf"{report}/(.+)", _File),
        ],
        default_handler_class=_Missing,
        site=site,
        token=token,
        log_function=lambda _: None,
    )
    return HTTPServer(application, max_body_size=2**16, body_timeout=_SECONDS_TO_UPLOAD)
