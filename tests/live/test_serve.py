"""`gtlib serve`, spoken to without a browser, on loopback."""

import contextlib
import http.client
import json
import os
import re
import signal
import socket
import uuid
from urllib.parse import urlsplit

import pytest
import websocket
from browsing import eventually, served

from gtlib.live.site import Site
from gtlib.publish import catalogue, serve

FIRST = next(iter(catalogue.notebooks()))


def ask(server, path, method="GET", token=True, **headers):
    query = urlsplit(server.address).query if token else ""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port, 180)) as line:
        line.request(method, f"{path}?{query}" if query else path, headers=headers)
        response = line.getresponse()
        response.text = response.read().decode(errors="replace")
    return response


class Visit:
    """A page, and the socket that its front end would open."""

    def __init__(self, server):
        self.server, self.html = server, ask(server, f"/{FIRST}/index.html").text
        self.kernel = re.search(r'"kernelId": "(.+?)"', self.html)[1]

    def connect(self, token=True, **options):
        query = urlsplit(self.server.address).query if token else ""
        address = f"ws://127.0.0.1:{self.server.port}/api/kernels/{self.kernel}/channels?{query}"
        direct = socket.create_connection(("127.0.0.1", self.server.port), 180)
        self.socket = websocket.create_connection(address, socket=direct, **options)
        return self

    def send(self, kind, **content):
        header = {"msg_type": kind, "msg_id": uuid.uuid4().hex, "session": "test"}
        message = {"header": header, "content": content, "metadata": {"version": "1.0.0"}}
        self.socket.send(json.dumps(message))

    def widgets(self):
        """Every widget's state, once the kernel has dealt with all that was sent before."""
        control = uuid.uuid4().hex
        self.send("comm_open", comm_id=control, target_name="jupyter.widget.control", data={})
        self.send("comm_msg", comm_id=control, data={"method": "request_states"})
        while True:
            received = self.socket.recv()
            if isinstance(received, bytes):
                message = serve.routes.deserialize_binary_message(received)
                if states := message["content"]["data"].get("states"):
                    return {key: widget["state"] for key, widget in states.items()}

    def is_over(self):
        return ask(self.server, f"/api/kernels/{self.kernel}").status == 404


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A user's folder, with a secret, and Jupyter settings that would each break a page."""
    folder = tmp_path_factory.mktemp("home")
    (folder / "secret.txt").write_text("the secret", encoding="utf-8")
    files = {
        "kernels/python3/kernel.json": '{"argv": ["false"], "display_name": "", "language": "R"}',
        "profile_default/startup/exit.py": "import os; os._exit(1)",
        "jupyter_config.py": "raise SystemExit",
    }
    for name, text in files.items():
        (folder / "settings" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "settings" / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def server(home):
    variables = ("JUPYTER_PATH", "JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "IPYTHONDIR")
    settings = dict.fromkeys(variables, str(home / "settings"))
    with served(home, "--host", "127.0.0.1", GTLIB_VISITORS="2", **settings) as server:
        yield server


@pytest.fixture(scope="module")
def visit(server):
    return Visit(server).connect()


def test_every_route_wants_the_token(server, visit):
    paths = ["/", "/voila/static/voila.js", f"/api/kernels/{visit.kernel}", "/other"]
    assert [ask(server, path).status for path in paths] == [200, 200, 200, 404]
    for path in (*paths, f"/{FIRST}/", "/?token=wrong", "/?token=%C3%A9"):
        assert ask(server, path, token=False).status == 403
    cookie = ask(server, "/").getheader("Set-Cookie").split(";")[0]
    assert ask(server, "/", token=False, Cookie=cookie).status == 200
    assert ask(server, "/", token=False, Cookie=cookie[:-1]).status == 403


def test_no_file_of_the_host_is_served(server, home):
    secret, up = (home / "secret.txt").as_posix(), "/.." * 12
    for folder in ("", "/voila/files", "/voila/render", "/voila/api/contents", "/voila/static"):
        for path in ("/secret.txt", f"/{secret}", up + secret, up.replace(".", "%2e") + secret):
            response = ask(server, folder + path)
            assert (response.status in (403, 404), "the secret" in response.text) == (True, False)


def test_kernels_cannot_be_listed_started_or_shared(server, visit):
    assert ask(server, "/api/kernels").status == ask(server, "/api/kernels", "POST").status == 404
    assert ask(server, f"/api/kernels/{visit.kernel}", "DELETE").status == 405
    ask(server, f"/voila/api/shutdown/{visit.kernel}", "POST")
    with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
        visit.connect()
    assert visit.widgets()


def test_a_visitor_can_move_a_slider_but_run_nothing(visit, home):
    before = visit.widgets()
    slider = next(key for key, state in before.items() if "SliderModel" in state["_model_name"])
    visit.send("execute_request", code=f"open({str(home / 'ran')!r}, 'w')", silent=False)
    visit.send("shutdown_request", restart=False)
    new = {"comm_id": "new", "target_name": "jupyter.widget", "data": {"state": before[slider]}}
    assert serve.routes._permitted({"header": {"msg_type": "comm_open"}, "content": new}) is None
    change = {"index": before[slider]["index"] + 1, "description": "mine"}
    visit.send("comm_msg", comm_id=slider, data={"method": "update", "state": change})
    assert visit.widgets()[slider] == before[slider] | {"index": change["index"]}
    assert not (home / "ran").exists()


def test_a_page_past_the_limit_waits_until_another_is_closed(server, visit):
    second = Visit(server)
    for refused in ({"token": False}, {"origin": "http://127.0.0.1:1"}):
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            second.connect(**refused)
    assert not second.connect().widgets().keys() & visit.widgets().keys()
    full = ask(server, f"/{FIRST}/")
    assert (full.status, "limit of 2 open pages" in full.text) == (503, True)

    kernels = server.kernels()
    second.socket.close()
    eventually(lambda: sum(kernel.is_running() for kernel in kernels) == 1)
    # One that is closed before it connects.
    third = Visit(server)
    assert not third.is_over()
    ask(server, f"/voila/api/shutdown/{third.kernel}", "POST")
    assert third.is_over()


def test_a_garbled_message_ends_only_its_own_page(server, visit):
    other = Visit(server).connect()
    other.socket.send("[")
    eventually(other.is_over)
    assert visit.widgets()


def test_a_page_shows_visible_code_only_and_not_the_papers_part(visit):
    text = re.sub(r"<[^>]+>|&#?\w+;|\W", "", visit.html)
    for cell in catalogue.read(catalogue.notebooks()[FIRST]).cells:
        if cell.cell_type == "code":
            folded = cell.metadata.get("jupyter", {}).get("source_hidden")
            hidden = folded or catalogue.tagged(cell, "parameters")
            assert (re.sub(r"\W", "", cell.source) in text) != bool(hidden)
    cells = [cell for notebook in Site().notebooks.values() for cell in notebook.cells]
    assert not any(catalogue.tagged(cell, "paper") for cell in cells)


def stop(server, name, folder):
    if os.name != "posix":
        pytest.skip("sends POSIX signals")
    kernels = server.kernels()
    for _ in range(2):
        server.process.send_signal(getattr(signal, name))
    assert server.process.wait(60) == 0
    assert [kernel.is_running() for kernel in kernels] == [False]
    assert not list(folder.iterdir())


def test_without_host_it_is_private_and_ctrl_c_leaves_nothing_behind(tmp_path):
    with served(tmp_path, TMPDIR=str(tmp_path), GTLIB_VISITORS="1") as server:
        assert server.address == f"http://127.0.0.1:{server.port}/"
        assert ask(server, "/", Host=f"localhost:{server.port}").status == 200
        assert ask(server, "/", Host=f"elsewhere.invalid:{server.port}").status == 403
        assert ask(server, f"/{FIRST}/", **{"Sec-Fetch-Dest": "image"}).status == 403
        visit = Visit(server).connect()
        stop(server, "SIGINT", tmp_path)
        assert visit.socket.recv() == ""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_it_starts_leaves_nothing_behind(tmp_path, request, name):
    # Under nohup, the server would inherit an ignored hang-up, and rightly stay up.
    inherited = signal.signal(signal.Signals[name], signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.Signals[name], inherited))
    with served(tmp_path, TMPDIR=str(tmp_path), GTLIB_VISITORS="1") as server:
        eventually(server.kernels)
        stop(server, name, tmp_path)


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(command, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        status, _, error = command("serve", "--port", port)
        assert (status, f"port {port} is already in use" in error) == (2, True)
        monkeypatch.setattr(serve, "_USUAL_PORT", port)
        with serve._listen("127.0.0.1", None)[0] as other:
            assert other.getsockname()[1] != port


@pytest.mark.parametrize(
    ("visitors", "port", "cause"),
    [("0", 0, "GTLIB_VISITORS"), ("many", 0, "GTLIB_VISITORS"), ("1", 70000, "--port")],
)
def test_bad_settings_are_named(command, monkeypatch, visitors, port, cause):
    monkeypatch.setenv("GTLIB_VISITORS", visitors)
    status, _, error = command("serve", "--port", port)
    assert (status, f"{cause} must be" in error) == (2, True)


def test_the_printed_addresses_are_ones_that_a_class_can_type(monkeypatch):
    monkeypatch.setattr(serve, "public_ips", lambda: ["192.0.2.7"])
    assert serve._addresses("0.0.0.0", "0.0.0.0", 80, "t") == ["http://192.0.2.7:80/?token=t"]
    assert serve._addresses("::1", "::1", 80, "t") == ["http://[::1]:80/?token=t"]
