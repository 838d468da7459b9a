"""`gtlib serve`: the notebooks as live pages.

The browser runs Voilà's front end. Voilà's own server would also hand out files, and let a page
reach any kernel, so the few routes that the front end needs are answered here instead.
"""

import asyncio
import contextlib
import errno
import ipaddress
import os
import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from jupyter_client.localinterfaces import public_ips
from tornado.netutil import bind_sockets

from gtlib.checks import InputError
from gtlib.live.kernels import Kernels
from gtlib.live.routes import http_server
from gtlib.live.site import Site

_USUAL_PORT, _USUAL_VISITORS = 8866, 30


def _most_visitors() -> int:
    given = os.environ.get("GTLIB_VISITORS") or str(_USUAL_VISITORS)
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"GTLIB_VISITORS must be a whole number, 1 or more, not {given!r}")
    return int(given)


def _listen(host: str, port: int | None) -> list[socket.socket]:
    wanted = _USUAL_PORT if port is None else port
    if not 0 <= wanted <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    try:
        return bind_sockets(wanted, host)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) != errno.EADDRINUSE:
            raise InputError(f"cannot listen on {host!r}, port {wanted}: {error}") from error
        if port is None:
            return _listen(host, 0)
        raise InputError(f"port {port} is already in use; choose another with --port") from error


def _addresses(host: str, bound: str, port: int, token: str) -> list[str]:
    """What to type in a browser. Nobody can browse to 0.0.0.0, so that gives each interface."""
    hosts = [host]
    if ipaddress.ip_address(bound).is_unspecified:
        hosts = (bound == "0.0.0.0" and public_ips()) or [socket.gethostname()]
    query = f"?token={token}" if token else ""
    return [f"http://{f'[{name}]' if ':' in name else name}:{port}/{query}" for name in hosts]


def _allow_more_files() -> None:
    """A page takes about 20 file handles, and macOS starts a program with 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))


async def _until_a_signal(work: Coroutine[Any, Any, None]) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)

    def stop() -> None:
        # A second Ctrl-C must not cut the tidying short.
        if not task.cancelling():
            task.cancel()

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup, a hang-up stays ignored.
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))
    with contextlib.suppress(asyncio.CancelledError):
        await task


def serve(host: str | None = None, port: int | None = None, browser: bool = True) -> int:
    """Serve until stopped. Any `host`, even loopback, puts the pages behind a token."""
    most, token = _most_visitors(), "" if host is None else secrets.token_hex(12)
    host = "127.0.0.1" if host is None else host
    sockets = _listen(host, port)
    bound, chosen_port = sockets[0].getsockname()[:2]
    addresses = _addresses(host, bound, chosen_port, token)
    print("Getting the pages ready...", flush=True)
    _allow_more_files()
    site = Site()

    async def run(folder: Path) -> None:
        kernels = Kernels(folder, site.imports(), most)
        server = http_server(site, kernels, token)
        try:
            await asyncio.to_thread(site.draw_formulas)
            await kernels.warm()
            server.add_sockets(sockets)
            print("They are live at", *addresses, sep="\n    ")
            print(f"Up to {most} can be open at once. Press Ctrl-C to stop.", flush=True)
            if browser:
                threading.Thread(target=webbrowser.open, args=addresses[:1], daemon=True).start()
            while True:
                await asyncio.sleep(0.1)
                await kernels.tend()
        finally:
            server.stop()
            await kernels.close()

    with (
        tempfile.TemporaryDirectory(prefix="gtlib-", ignore_cleanup_errors=True) as folder,
        # ZeroMQ cannot use the loop that Windows would choose.
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        runner.run(_until_a_signal(run(Path(folder))))
    return 0
