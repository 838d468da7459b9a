from pathlib import Path

import pytest

from gtlib.checks import InputError
from gtlib.publish import folders


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def read(folder):
    names = set(folders.files_in(folder)) - {folders.MANIFEST}
    return {name: (folder / name).read_text() for name in names}


@pytest.fixture
def report(tmp_path):
    first = {"index.html": "1", "figures/a.png": "1", "figures/b.png": "1", "tables/old.csv": "1"}
    folders.install(write(tmp_path / "first", first), tmp_path / "report")
    return tmp_path / "report"


def test_our_stale_files_go_and_the_owners_stay(report, tmp_path):
    write(report, {"notes/a.txt": "mine", "figures/a.png": "edited", "figures/new.png": "mine"})
    (report / "link").symlink_to(tmp_path / "nowhere")
    second = dict.fromkeys(["index.html", "figures/a.png", "figures/new.png"], "2")
    kept = folders.install(write(tmp_path / "second", second), report)
    mine = {"figures/a (kept).png": "edited", "figures/new (kept).png": "mine"}
    assert kept == [report / name for name in mine]
    assert read(report) == second | mine | {"notes/a.txt": "mine"}
    assert ((report / "link").is_symlink(), (report / "tables").exists()) == (True, False)


def test_a_second_edit_does_not_replace_the_first(report, tmp_path):
    for edit in ("one", "two"):
        write(report, {"index.html": edit})
        folders.install(write(tmp_path / edit, {"index.html": "ours"}), report)
    expected = {"index.html": "ours", "index (kept).html": "one", "index (kept 2).html": "two"}
    assert read(report) == expected


def test_a_damaged_manifest_loses_nothing(report, tmp_path):
    write(report, {folders.MANIFEST: "[1", "notes.txt": "mine"})
    folders.install(write(tmp_path / "second", {"index.html": "2"}), report)
    assert read(report).items() >= {"index.html": "2", "notes.txt": "mine"}.items()


@pytest.mark.parametrize("fault", [PermissionError, KeyboardInterrupt])
@pytest.mark.parametrize("moves", range(8))
def test_a_move_that_fails_leaves_the_old_report_whole(report, tmp_path, monkeypatch, fault, moves):
    # Windows refuses to rename a file that is open.
    before, rename, left = read(write(report, {"figures/a.png": "edited"})), Path.rename, [moves]

    def fails_once(source, target):
        left[0] -= 1
        if left[0] == -1:
            raise fault("in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", fails_once)
    draft = write(tmp_path / "second", {"index.html": "2", "figures/a.png": "2"})
    with pytest.raises(InputError if fault is PermissionError else fault, match="in use"):
        folders.install(draft, report)
    assert read(report) == before


def test_a_killed_builds_scratch_is_cleared_unless_it_holds_a_report(tmp_path):
    safe = {".building-notes/a": "", ".building-bbbbbbbb/good.previous/notes.txt": ""}
    write(tmp_path, {".building-aaaaaaaa/good/index.html": "", **safe})
    with folders.claimed(tmp_path):
        pass
    assert read(tmp_path) == safe
