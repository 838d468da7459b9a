"""Write into a folder that also holds its owner's files, and lose none of them."""

import base64
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gtlib.checks import InputError

# Lists what gtlib wrote in a report, each file with a digest of its content.
MANIFEST = ".gtlib-files.json"
_OUR_PAGE = b'<meta name="generator" content="gtlib">'
_SCRATCH = ".building-"


def is_ours(path: Path) -> bool:
    """Whether gtlib wrote this page, or this folder's page."""
    page = path / "index.html" if path.is_dir() else path
    return (path / MANIFEST).is_file() or (page.is_file() and _OUR_PAGE in page.read_bytes())


def refuse_to_overwrite(*paths: Path) -> None:
    """Raise `InputError` if one of these holds something that gtlib did not write."""
    for path in paths:
        occupied = path.is_file() or (path.is_dir() and any(path.iterdir()))
        if occupied and not is_ours(path):
            raise InputError(f"{path} is not a gtlib report; move it, or choose another --out")


def _try_lock(folder: Path) -> int | None:
    """A descriptor that holds the folder until it is closed or this process dies."""
    if sys.platform == "win32":
        try:
            return os.open(folder / ".gtlib-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    except OSError:
        print(f"gtlib: {folder} cannot be locked; run one build at a time there", file=sys.stderr)
    return descriptor


@contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Have `folder` to this build alone, and give a scratch folder within it."""
    folder.mkdir(parents=True, exist_ok=True)
    if (lock := _try_lock(folder)) is None:
        print(f"waiting for another build in {folder}", file=sys.stderr)
    while lock is None:
        time.sleep(0.2)
        lock = _try_lock(folder)
    try:
        for left in folder.glob(f"{_SCRATCH}{'[a-z0-9_]' * 8}"):
            # A killed build's. A report that it had set aside may hold its owner's files.
            if not any(left.glob("*.previous")):
                shutil.rmtree(left, ignore_errors=True)
        with tempfile.TemporaryDirectory(
            prefix=_SCRATCH, dir=folder.resolve(), ignore_cleanup_errors=True
        ) as scratch:
            yield Path(scratch)
    finally:
        os.close(lock)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def files_in(folder: Path) -> list[str]:
    """The paths of all the files under `folder`, relative to it, with forward slashes."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _unlisted_own_files(report: Path) -> set[str]:
    """Our unchanged files in a report that has no manifest: those that its page links to."""
    page = report / "index.html"
    if not is_ours(page):
        return set()
    text = page.read_text(encoding="utf-8", errors="replace")

    def unchanged(path: Path) -> bool:
        if path.suffix == ".png":
            return base64.b64encode(path.read_bytes()).decode() in text
        return path.stat().st_mtime < page.stat().st_mtime + 60

    links = re.findall(r'href="((?:figures/|tables/)?[^"/]+\.(?:png|pdf|csv|ipynb))"', text)
    linked = set(links) & set(files_in(report))
    return {"index.html", *(name for name in linked if unchanged(report / name))}


def _own_files(report: Path) -> set[str]:
    """The files in `report` that are as gtlib wrote them."""
    try:
        written = dict(json.loads((report / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return _unlisted_own_files(report)
    return {
        name
        for name in files_in(report)
        if name in written and _digest(report / name) == written[name]
    }


def _free_name(path: Path) -> Path:
    free, number = path.with_stem(f"{path.stem} (kept)"), 1
    while os.path.lexists(free):
        number += 1
        free = path.with_stem(f"{path.stem} (kept {number})")
    return free


def install(draft: Path, report: Path) -> list[Path]:
    """Put the files of `draft` in place of gtlib's own in `report`: all of them, or none.

    Parameters
    ----------
    draft : Path
        The folder of a finished report, on the same disk as `report`. Its files are moved.
    report : Path
        The folder to update. Files that gtlib did not write stay there.

    Returns
    -------
    list of Path
        The new names of the owner's files whose names the report needed.
    """
    digests = {name: _digest(draft / name) for name in files_in(draft)}
    (draft / MANIFEST).write_text(json.dumps(digests, indent=1), encoding="utf-8")
    new, own = [*digests, MANIFEST], _own_files(report)
    own |= {MANIFEST} if (report / MANIFEST).exists() else set()
    # A file that is the same as its replacement has nothing of its owner's in it.
    own |= {n for n in digests.keys() & files_in(report) if _digest(report / n) == digests[n]}
    in_the_way = [report / n for n in new if n not in own and os.path.lexists(report / n)]
    kept = {path: _free_name(path) for path in in_the_way}
    retired = draft.with_name(f"{draft.name}.retired")
    moves = [*((report / name, retired / name) for name in sorted(own)), *kept.items()]
    moves += [(draft / name, report / name) for name in new]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.rename(target)
    except BaseException as error:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.rename(source)
        if isinstance(error, OSError):
            raise InputError(
                f"could not replace the report in {report} ({error}). If one of its files is open "
                "in another program, close it and build again. The old report is as it was"
            ) from error
        raise
    for name in own:
        with suppress(OSError):
            # Succeeds only for a folder of ours that is now empty.
            (report / name).parent.rmdir()
    return [*kept.values()]


def rewrite_page(report: Path, page: str) -> None:
    """Change the page of a report that this build has just installed."""
    (report / "index.html").write_text(page, encoding="utf-8")
    digests = json.loads((report / MANIFEST).read_text(encoding="utf-8"))
    digests["index.html"] = _digest(report / "index.html")
    (report / MANIFEST).write_text(json.dumps(digests, indent=1), encoding="utf-8")
