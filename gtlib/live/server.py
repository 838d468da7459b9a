"""`gtlib serve`: start the server, say where it is, and leave nothing behind when it stops."""

import asyncio
import contextlib
import errno
import ipaddress
import os
import re
import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path

import psutil
from tornado.netutil import bind_sockets

from gtlib.checks import InputError
from gtlib.live.routes import http_server
from gtlib.live.site import Site
from gtlib.report_format import ONE_THREAD

_USUAL_PORT, _USUAL_VISITORS = 8866, 200


def _most_visitors() -> int:
    given = os.environ.get("GTLIB_VISITORS") or str(_USUAL_VISITORS)
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"GTLIB_VISITORS must be a whole number, 1 or more, not {given!r}")
    return int(given)


def _token(host: str | None) -> str:
    """GTLIB_TOKEN, or a new token if there is a `host`, even loopback. Otherwise none."""
    given = os.environ.get("GTLIB_TOKEN", "")
    if not re.fullmatch(r"[A-Za-z0-9._~-]*", given):
        raise InputError("GTLIB_TOKEN must be made of letters, digits and the marks . _ ~ -")
    return given or ("" if host is None else secrets.token_hex(12))


def _listen(host: str, port: int | None) -> list[socket.socket]:
    wanted = _USUAL_PORT if port is None else port
    if not 0 <= wanted <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    try:
        return bind_sockets(wanted, host, backlog=1024)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) != errno.EADDRINUSE:
            raise InputError(f"cannot listen on {host!r}, port {wanted}: {error}") from error
        if port is None:
            return _listen(host, 0)
        raise InputError(f"port {port} is already in use; choose another with --port") from error


def _network_addresses() -> list[str]:
    """This computer's IPv4 addresses, without those that no other computer could use."""
    found = [entry for entries in psutil.net_if_addrs().values() for entry in entries]
    addresses = [entry.address for entry in found if entry.family == socket.AF_INET]
    return [address for address in addresses if not address.startswith(("127.", "169.254."))]


def _addresses(host: str, bound: str, port: int, token: str) -> list[str]:
    """What to type in a browser. Nobody can browse to 0.0.0.0, so that gives each interface."""
    hosts = [host]
    if ipaddress.ip_address(bound).is_unspecified:
        hosts = (bound == "0.0.0.0" and _network_addresses()) or [socket.gethostname()]
    query = f"?token={token}" if token else ""
    return [f"http://{f'[{name}]' if ':' in name else name}:{port}/{query}" for name in hosts]


def _allow_more_files() -> None:
    """Each connection takes a file handle, and macOS starts a program with 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))


def _signal_to_stop() -> threading.Event:
    """An event that Ctrl-C or a polite kill sets. So a second one cannot cut the tidying short."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup, a hang-up stays ignored.
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, lambda *_: stop.set())
    return stop


def _set_up_for_workers(folder: Path) -> None:
    """Keep the host's settings from the workers, which start in `folder` with our environment."""
    # Matplotlib reads the first such file that it finds, and looks in the working folder first.
    (folder / "matplotlibrc").touch()
    os.environ.update(ONE_THREAD, MPLBACKEND="agg")


def serve(host: str | None = None, port: int | None = None, browser: bool = True) -> int:
    """Serve until stopped."""
    most_waiting, token = _most_visitors(), _token(host)
    host = "127.0.0.1" if host is None else host
    sockets = _listen(host, port)
    bound, bound_port = sockets[0].getsockname()[:2]
    addresses = _addresses(host, bound, bound_port, token)
    stop = _signal_to_stop()
    _allow_more_files()

    async def run() -> None:
        site.pictures.start()
        http_server(site, token).add_sockets(sockets)
        making_pages = asyncio.create_task(site.make_pages())
        # A head start, so that the first pages are ready when the address is handed out.
        await asyncio.wait([making_pages], timeout=2)
        print("The pages are live at", *addresses, sep="\n    ")
        print("Press Ctrl-C to stop.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=addresses[:1], daemon=True).start()
        while not stop.is_set():
            await asyncio.sleep(0.1)
        making_pages.cancel()

    with (
        tempfile.TemporaryDirectory(prefix="gtlib-", ignore_cleanup_errors=True) as folder,
        contextlib.chdir(folder),
        # Tornado needs a thread of its own on the loop that Windows would choose.
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        _set_up_for_workers(Path(folder))
        site = Site(Path(folder), most_waiting)
        try:
            runner.run(run())
        finally:
            for worker in site.workers:
                worker.stop()
    return 0
