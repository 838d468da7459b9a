"""`gtlib serve`, spoken to without a browser, on loopback.

It serves one small lesson, which notes each drawing in a file, and can be made to wait or to die.
"""

import base64
import contextlib
import gzip
import http.client
import json
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote, urljoin

import browsing
import nbformat
import psutil
import pytest
from browsing import eventually
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from support import chromium

from gtlib.live import server as serving
from gtlib.live.site import LARGEST_UPLOAD

TOKEN = "class-7"
LESSON = """
import os, pathlib, time
from gtlib.checks import InputError
from gtlib.notebook import Explorer, begin, controls, figure, show

begin("lesson")
HERE = pathlib.Path(os.environ["LESSON_FOLDER"])

def note(what):
    with (HERE / "drawn.txt").open("a") as file:
        print(what, file=file)

def wait_for_the_gate():
    while (HERE / "gate").exists():
        time.sleep(0.02)

def draw_line(ax, p, N, mood):
    note(f"{p} {N} {mood}")
    if mood == "slow":
        wait_for_the_gate()
    if mood == "fatal":
        os._exit(1)
    if N == 13:
        raise InputError("13 is unlucky")
    ax.plot([0, 1], [p, N], label="line")
    return f"p is {p} and N is {N}."

Explorer(
    draw_line, "A line.", 1, key_controls=["p"],
    p=controls.fraction("prevalence", 0.2, 0.1, 0.5, 0.1),
    N=controls.whole("tests", 30, 10, 100, 10),
    mood=controls.pick("mood", "plain", ["plain", "slow", "fatal"]),
)
"""
PAPER = """
note("the paper")
wait_for_the_gate()
fig, ax = figure()
ax.plot([0, 1], [2, 3], label="printed")
show(fig, "figure_1", "The paper's own figure.")
"""
# The command, with the lesson in place of the suite's notebooks.
PROGRAM = [
    sys.executable,
    "-c",
    "import os, pathlib, sys; from gtlib import cli; from gtlib.publish import catalogue; "
    "catalogue.FOLDER = pathlib.Path(os.environ['LESSON_FOLDER']); sys.exit(cli.main())",
]
VIEW = "/lesson/views/yours_line.json"
UPLOAD = "/your_data/upload"


def send(port, path, body=None, token=TOKEN, **headers):
    """Make a request, and give the connection on which its answer will come."""
    if token:
        path += f"{'&' if '?' in path else '?'}token={token}"
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=180)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, headers)
    return connection


def receive(connection):
    with contextlib.closing(connection):
        answer = connection.getresponse()
        answer.body = answer.read()
    answer.text = answer.body.decode(errors="replace")
    return answer


def ask(port, path, body=None, token=TOKEN, **headers):
    return receive(send(port, path, body, token, **headers))


def is_answered(connection):
    return bool(select.select([connection.sock], [], [], 0)[0])


def pools(site, rows):
    return b"site,size,result\n" + f"{site},5,positive\n{site},5,negative\n".encode() * (rows // 2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the lesson with its outputs, and its built report."""
    folder = tmp_path_factory.mktemp("lesson")
    cells = [
        new_markdown_cell("# A lesson\n\n*A question?*"),
        new_code_cell(LESSON),
        new_code_cell(PAPER, metadata={"tags": ["paper"]}),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(
        new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / "0_lesson.ipynb"
    )
    environment = {**os.environ, "LESSON_FOLDER": str(folder)}
    subprocess.run([*PROGRAM, "build", "--out", "built"], cwd=folder, env=environment, check=True)
    shutil.copy(folder / "built/lesson/lesson.ipynb", folder / "0_lesson.ipynb")
    return folder


@pytest.fixture(scope="module")
def start(folder):
    def served(home, *options, **environment):
        environment["LESSON_FOLDER"] = str(folder)
        return browsing.served(home, *options, program=PROGRAM, **environment)

    return served


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A user's folder, with a secret, and with settings that would spoil every picture."""
    home = tmp_path_factory.mktemp("home")
    (home / "secret.txt").write_text("the secret", encoding="utf-8")
    spoiling = "text.usetex: True\nlines.marker: x\npath.sketch: 5, 50, 2\n"
    (home / "matplotlibrc").write_text(spoiling, encoding="utf-8")
    (home / "temporary").mkdir()
    return home


@pytest.fixture(scope="module")
def port(start, home):
    settings = {"MATPLOTLIBRC": str(home), "TMPDIR": str(home / "temporary")}
    with start(home, GTLIB_TOKEN=TOKEN, GTLIB_VISITORS="2", **settings) as server:
        assert server.address == f"http://127.0.0.1:{server.port}/?token={TOKEN}"
        yield server.port


@pytest.fixture
def drawn(folder):
    """Gives what the workers have begun to draw in this test."""
    (folder / "drawn.txt").write_text("", encoding="utf-8")
    return lambda: (folder / "drawn.txt").read_text(encoding="utf-8").splitlines()


@pytest.fixture
def gate(folder):
    """Slow drawings and the paper's part wait until this file is removed."""
    (folder / "gate").touch()
    yield folder / "gate"
    (folder / "gate").unlink(missing_ok=True)


def test_a_page_has_the_papers_part_without_running_it(port, drawn):
    page = ask(port, "/lesson/index.html")
    assert 'id="yours_line"' in page.text
    assert 'id="figure_1"' in page.text
    assert "the paper" not in drawn()
    assert gzip.decompress(ask(port, "/lesson/", Accept_Encoding="gzip").body) == page.body
    assert ask(port, "/").body == ask(port, "/index.html").body != page.body
    assert ask(port, "/lesson?p=0.3").getheader("Location") == f"lesson/?p=0.3&token={TOKEN}"


def test_a_setting_is_used_exactly_and_the_others_keep_their_opening_values(port):
    view = json.loads(ask(port, f"{VIEW}?p=0.1234").body)
    assert view["sentence"] == "p is 0.1234 and N is 30."
    picture = ask(port, "/lesson/figures/yours_line.png?p=0.1234").body
    assert base64.b64decode(view["picture"].partition(",")[2]) == picture
    assert "0.1234" in ask(port, "/lesson/tables/yours_line.csv?p=0.1234").text


@pytest.mark.parametrize(
    ("file", "kind", "opening"),
    [
        ("figures/yours_line.png", "image/png", b"\x89PNG"),
        ("figures/yours_line.pdf", "application/pdf", b"%PDF"),
        ("figures/yours_line.svg", "image/svg+xml", b"<?xml"),
        ("tables/yours_line.csv", "text/csv; charset=utf-8", b"panel,"),
        ("index.html", "text/html; charset=utf-8", b"<!DOCTYPE"),
        ("lesson.ipynb", "application/x-ipynb+json", b"{"),
    ],
)
def test_each_file_has_its_type(port, file, kind, opening):
    answer = ask(port, f"/lesson/{file}")
    assert answer.getheader("Content-Type") == kind
    assert answer.body.startswith(opening)


def test_the_hosts_matplotlibrc_reaches_no_picture(port, folder):
    built = (folder / "built/lesson/figures/yours_line.png").read_bytes()
    assert ask(port, "/lesson/print/yours_line.png").body == built


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("p=0.6", "p must be a number from 0.1 to 0.5"),
        ("p=nan", "p must be"),
        ("p=", "p must be"),
        ("p=%ff", "p must be"),
        ("N=20.5", "N must be a whole number"),
        ("N=10%2B10", "N must be a whole number"),
        ("mood=<b>", "mood must be one of"),
        ("p=0.1&p=0.2", "p must be"),
        ("output=elsewhere", "no setting 'output'"),
        ("N=13", "13 is unlucky"),
    ],
)
def test_a_bad_setting_is_named(port, query, cause):
    for file in ("figures/yours_line.png", "tables/yours_line.csv"):
        answer = ask(port, f"/lesson/{file}?{query}")
        assert answer.status == 400
        assert answer.getheader("Content-Type").startswith("text/plain")
        assert cause in answer.text


def test_the_papers_figure_takes_no_setting(port):
    answer = ask(port, "/lesson/figures/figure_1.png?p=0.1")
    assert (answer.status, "no setting 'p'" in answer.text) == (400, True)


def test_a_picture_is_drawn_once_for_all_who_ask_however_they_spell_it(port, drawn, gate):
    spellings = ["p=0.25", "p=.250", "N=30&p=25e-2"] * 4
    crowd = [send(port, f"{VIEW}?mood=slow&{spelling}") for spelling in spellings]
    eventually(lambda: "0.25 30 slow" in drawn())
    gate.unlink()
    answers = [*map(receive, crowd), ask(port, f"{VIEW}?mood=slow&p=0.25")]
    assert {(answer.status, answer.body) for answer in answers} == {(200, answers[0].body)}
    assert drawn().count("0.25 30 slow") == 1


def test_a_full_queue_says_busy_and_a_visitor_who_leaves_frees_a_place(port, drawn, gate):
    cached = ask(port, f"{VIEW}?N=40").body
    running = [send(port, f"{VIEW}?mood=slow&N={N}") for N in (41, 42)]
    eventually(lambda: {"0.2 41 slow", "0.2 42 slow"} <= set(drawn()))
    leaving, staying = (send(port, f"{VIEW}?N={N}") for N in (43, 44))
    assert ask(port, "/lesson/").status == 200
    assert ask(port, f"{VIEW}?N=40").body == cached
    busy = ask(port, f"{VIEW}?N=45")
    assert (busy.status, busy.getheader("Retry-After")) == (503, "1")

    leaving.close()
    # By the end of another request, the server has seen that one go.
    ask(port, "/")
    again = send(port, f"{VIEW}?N=45")
    ask(port, "/")
    gate.unlink()
    assert [receive(each).status for each in (*running, staying, again)] == [200] * 4
    assert "0.2 43 plain" not in drawn()


def test_pictures_come_after_both_workers_have_died(port):
    assert [ask(port, f"{VIEW}?mood=fatal").status for _ in range(2)] == [500, 500]
    assert [ask(port, f"{VIEW}?N={N}").status for N in (51, 52)] == [200, 200]


def test_slow_work_holds_up_no_slider_and_no_small_upload(port, folder, drawn, gate):
    paper = send(port, "/lesson/figures/figure_1.png")
    eventually(lambda: "the paper" in drawn())
    large = send(port, UPLOAD, pools("x" * 400, 30_000))
    assert ask(port, f"{VIEW}?N=61").status == 200
    assert "12 pools" in ask(port, UPLOAD, pools("north", 12)).text
    assert not is_answered(large)
    gate.unlink()
    assert "30,000 pools" in receive(large).text
    built = folder / "built/lesson"
    assert receive(paper).body == (built / "figures/figure_1.png").read_bytes()
    table = "tables/figure_1.csv"
    assert ask(port, f"/lesson/{table}").body == (built / table).read_bytes()
    assert drawn().count("the paper") == 1


def test_an_upload_is_answered_and_then_forgotten(port, home):
    mine = ask(port, f"{UPLOAD}?by=site", pools("Hidden Creek", 12))
    assert "Hidden Creek" in mine.text
    assert mine.getheader("Cache-Control") == "no-store"
    assert "Hidden Creek" not in ask(port, f"{UPLOAD}?by=site", b"").text
    assert ask(port, UPLOAD).status == 405
    files = [path for path in home.rglob("*") if path.is_file()]
    assert not [path for path in files if b"Hidden Creek" in path.read_bytes()]


@pytest.mark.parametrize("option", ["formula", "file"])
def test_an_upload_names_no_formula_and_no_path(port, option):
    answer = ask(port, f"{UPLOAD}?{option}=site", pools("north", 12))
    assert (answer.status, option in answer.text) == (400, True)


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(port):
    answer = ask(port, UPLOAD, b"", Content_Length=str(LARGEST_UPLOAD + 1))
    assert (answer.status, answer.text) == (413, "A file can be 250 MB at most.")
    assert ask(port, UPLOAD, b"", Transfer_Encoding="chunked").status == 411


def test_uploads_share_a_bounded_room_and_one_that_is_given_up_leaves_it(port):
    sizes = [LARGEST_UPLOAD, LARGEST_UPLOAD, 100 * 2**20]
    arriving = [send(port, UPLOAD, b"", Content_Length=str(size)) for size in sizes]
    ask(port, "/")
    assert ask(port, UPLOAD, pools("north", 12)).status == 503
    for connection in arriving:
        connection.close()
    eventually(lambda: ask(port, UPLOAD, pools("north", 12)).status == 200)


def test_every_address_wants_the_token(port):
    paths = ["/", "/lesson", "/lesson/", VIEW, "/lesson/lesson.ipynb", "/other"]
    assert [ask(port, path).status for path in paths] == [200, 302, 200, 200, 200, 404]
    for token in ("", "wrong", TOKEN[:-1], "%C3%A9"):
        assert {ask(port, path, token=token).status for path in paths} == {403}
        assert ask(port, UPLOAD, b"", token=token).status == 403
    cookie = ask(port, "/").getheader("Set-Cookie").split(";")[0]
    assert ask(port, VIEW, token="", Cookie=cookie).status == 200
    assert ask(port, VIEW, token="", Cookie=cookie[:-1]).status == 403


def test_another_site_may_link_to_a_page_and_do_nothing_else(port):
    link = {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"}
    page = ask(port, "/lesson/", **link)
    assert page.status == 200
    assert "frame-ancestors 'none'" in page.getheader("Content-Security-Policy")
    assert ask(port, UPLOAD, b"", **link).status == 403
    assert ask(port, VIEW, Sec_Fetch_Site="same-site", Sec_Fetch_Dest="image").status == 403
    assert ask(port, VIEW, Origin="http://elsewhere.invalid").status == 403
    assert ask(port, VIEW, Origin=f"http://127.0.0.1:{port}").status == 200
    # A proxy may change the Host header, and so make the page's own origin look foreign.
    assert ask(port, VIEW, Origin="https://hub.invalid", Sec_Fetch_Site="same-origin").status == 200


def test_no_file_of_the_host_is_served(port, home):
    secret, up = quote((home / "secret.txt").as_posix()), "/.." * 12
    for folder in ("", "/lesson", "/lesson/figures", "/lesson/tables"):
        for path in ("/secret.txt", f"/{secret}", up + secret, up.replace(".", "%2e") + secret):
            assert ask(port, folder + path).status == 404
    assert ask(port, "/lesson/../matplotlibrc").status == 404


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def nginx(folder, first, second):
    """Run the manual's recipe in front of two ports, on loopback. Give the port to ask."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not program:
        pytest.skip("needs nginx")
    manual = (Path(__file__).parents[2] / "docs/live.md").read_text(encoding="utf-8")
    recipe, port = re.search(r"```nginx\n(.+?)```", manual, re.DOTALL)[1], free_port()
    for example, ours in {":8871": f":{first}", ":8872": f":{second}"}.items():
        assert f"127.0.0.1{example};" in recipe
        recipe = recipe.replace(f"{example};", f"{ours};")
    assert re.findall("listen .+", recipe) == ["listen 8080;"]
    recipe = recipe.replace("listen 8080;", f"listen 127.0.0.1:{port};")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    top = "daemon off; master_process off; pid nginx.pid; events {}"
    (folder / "nginx.conf").write_text(f"{top} http {{ {scratch} {recipe} }}", encoding="utf-8")
    process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
    try:
        eventually(lambda: is_listening(port))
        yield port
    finally:
        process.terminate()
        process.wait(60)


def test_two_servers_behind_nginx_under_a_sub_path(port, start, drawn, tmp_path):
    with (
        start(tmp_path, GTLIB_TOKEN=TOKEN) as second,
        nginx(tmp_path, port, second.port) as proxy,
        chromium() as browser,
    ):
        answers = [ask(proxy, f"/pools{VIEW}?N=71") for _ in range(4)]
        assert {(answer.status, answer.body) for answer in answers} == {(200, answers[0].body)}
        assert drawn().count("0.2 71 plain") == 2, "each server draws it once"
        assert ask(proxy, "/pools/", token="").status == 403
        moved = ask(proxy, "/pools/lesson").getheader("Location")
        assert urljoin("/pools/lesson", moved).startswith("/pools/lesson/?")
        # Larger than the 1 MB that nginx would allow by itself.
        file, origin = pools("x" * 100, 12_000), f"http://127.0.0.1:{proxy}"
        assert "12,000 pools" in ask(proxy, f"/pools{UPLOAD}", file, Origin=origin).text

        tab = browsing.new_tab(browser)
        tab.goto(f"{origin}/pools/?token={TOKEN}")
        tab.get_by_role("link", name="A lesson").first.click()
        for N in ("72", "73", "74"):
            tab.locator("input[name=N]").fill(N)
            tab.keyboard.press("Enter")
            tab.get_by_text(f"p is 0.2 and N is {N}.").wait_for()
            second.process.terminate()
        links = tab.locator("a[href]").evaluate_all("links => links.map(link => link.href)")
        assert {link.startswith((f"{origin}/pools/", "data:")) for link in links} == {True}
        assert all(cookie["path"].startswith("/pools") for cookie in tab.context.cookies())
        assert tab.faults == []


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_nothing_behind(start, tmp_path, request, capfd, name):
    number = signal.Signals[name]
    # Under nohup, the server would inherit an ignored hang-up, and rightly stay up.
    inherited = signal.signal(number, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(number, inherited))
    with start(tmp_path, TMPDIR=str(tmp_path)) as server:
        arriving = send(server.port, UPLOAD, b"", token="", Content_Length="100")
        request.addfinalizer(arriving.close)
        ask(server.port, "/", token="")
        workers = server.process.children()
        assert workers
        for _ in range(2):
            server.process.send_signal(number)
        assert server.process.wait(60) == 0
        eventually(lambda: all(map(has_ended, workers)))
    assert os.listdir(tmp_path) == []
    assert "Traceback" not in capfd.readouterr().err


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_without_a_host_it_is_private_and_its_workers_end_if_it_is_killed(start, tmp_path):
    with start(tmp_path, TMPDIR=str(tmp_path)) as server:
        assert server.address == f"http://127.0.0.1:{server.port}/"
        for host, status in {"localhost": 200, "elsewhere.invalid": 403}.items():
            assert ask(server.port, "/", token="", Host=f"{host}:{server.port}").status == status
        workers = server.process.children()
        server.process.kill()
        eventually(lambda: all(map(has_ended, workers)))


def test_a_host_brings_a_new_token_at_each_start(monkeypatch):
    monkeypatch.delenv("GTLIB_TOKEN", raising=False)
    first, second = serving._token("127.0.0.1"), serving._token("127.0.0.1")
    assert first != second
    assert len(first) >= 24


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(command, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        status, _, error = command("serve", "--port", port)
        assert (status, f"port {port} is already in use" in error) == (2, True)
        monkeypatch.setattr(serving, "_USUAL_PORT", port)
        with serving._listen("127.0.0.1", None)[0] as other:
            assert other.getsockname()[1] != port


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("GTLIB_VISITORS", "0", "GTLIB_VISITORS"),
        ("GTLIB_VISITORS", "many", "GTLIB_VISITORS"),
        ("GTLIB_TOKEN", "two words", "GTLIB_TOKEN"),
        ("GTLIB_VISITORS", "1", "--port"),
    ],
)
def test_bad_settings_are_named(command, monkeypatch, variable, value, cause):
    monkeypatch.setenv(variable, value)
    status, _, error = command("serve", "--port", 70000)
    assert (status, f"{cause} must be" in error) == (2, True)


def test_the_printed_addresses_are_ones_that_a_class_can_type(monkeypatch):
    found = [
        SimpleNamespace(family=socket.AF_INET, address=address)
        for address in ("127.0.0.1", "192.0.2.7")
    ]
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: {"card": found})
    assert serving._addresses("0.0.0.0", "0.0.0.0", 80, "t") == ["http://192.0.2.7:80/?token=t"]
    assert serving._addresses("::1", "::1", 80, "t") == ["http://[::1]:80/?token=t"]
