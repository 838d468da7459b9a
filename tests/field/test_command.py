import csv
import io
import os
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import reference

from gtlib import Pools, estimate
from gtlib.field import read_table
from gtlib.field.files import limits

CLEAN = "site,size,result\nCafé,50,1\nCafé,20,0\nNA,35,0\n007,1200,1\n007,12,0\n"


@pytest.fixture
def estimates(command, tmp_path):
    def run(content, *flags):
        path = tmp_path / "my pools"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return command("estimate", path, "--format", "csv", *flags)

    return run


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def with_results(yes, no):
    return CLEAN.replace(",1\n", f",{yes}\n").replace(",0\n", f",{no}\n")


ROWS = [
    ["site", "size", "result"],
    ["Café", 50, True],
    ["Café", 20.0, False],
    [],
    ["NA", 35, 0],
    ["007", 1200, 1],
    ["007", "12", "negative"],
]
SAVED_AS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(";50;1", ";50,0;1,0"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "spaced thousands": CLEAN.replace("1200", "1\u00a0200"),
    "hard spaces": CLEAN.replace("Café,20", "Café\u00a0,20"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", " , ").replace("site", " SITE").replace("size", "Pool_Size"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "title": "Pools, 2024\nExported on,Monday,noon\n\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing delimiters": CLEAN.replace("\n", ",\n").replace("result,", "result"),
    "counts": with_results("1,1", "1,0").replace("result", "pools,positive"),
    "xlsx": workbook(Notes=[["Read me"]], Data=[["A title"], [], *ROWS]),
    **{
        yes: with_results(yes, no)
        for yes, no in [
            ("TRUE", "false"),
            (" Yes", "NO "),
            ("+", "-"),
            ("Positive", "negative"),
            ("Detected", "Not  Detected"),
        ]
    },
}


def test_a_clean_file(estimates):
    status, out, err = estimates(CLEAN, "--by", "site")
    rows = list(csv.reader(io.StringIO(out)))
    result = estimate(Pools([50, 20], positive=[1, 0]))
    assert status == 0
    assert rows[0] == [
        "site",
        "pools",
        "positive",
        "individuals",
        "estimate",
        "low",
        "high",
        "note",
    ]
    assert [row[:4] for row in rows[1:]] == [
        ["007", "2", "1", "1212"],
        ["Café", "2", "1", "70"],
        ["NA", "1", "0", "35"],
    ]
    assert [*map(float, rows[2][4:7])] == pytest.approx([result.p, *result.interval()], rel=1e-11)
    assert "size from 'size', result from 'result'" in err


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_same_answer(estimates, form):
    assert estimates(SAVED_AS[form], "--by", "site")[:2] == estimates(CLEAN, "--by", "site")[:2]


def test_rows_left_out_are_counted(estimates):
    status, out, err = estimates(CLEAN + "a,0,\na,0,none\na,9,\na,9,Pending\n", "--skip", "pending")
    assert (status, out) == estimates(CLEAN)[:2]
    assert "2 rows of size 0, 1 row with an empty result, 1 row with a skipped result" in err


@pytest.mark.parametrize(
    ("content", "flags", "counts"),
    [
        ("Pool Size,Pool Count,Positive Pools\n50,10,1\n25,8,0\n", [], "18,1,700"),
        ("site,size,result\nAll Saints,25,1\nAll Saints,25,0\nAll Saints,50,0\n", [], "3,1,100"),
        (
            "size,tested,result\n5,1,0\n2,1,1\n2,1,1\n",
            ["--positive", "0", "--negative", "1"],
            "3,1,9",
        ),
        (
            "size,result\n5,+ve\n5,-ve\nNA,NA\n",
            ["--positive", "+ve", "--negative", "-ve", "--skip", "NA"],
            "2,1,10",
        ),
        (
            workbook(A=[["size", "result", "t"], [7.000000000000001, 1, 1.125]]),
            ["--effort", "t"],
            "1,1,7",
        ),
    ],
    ids=range(5),
)
def test_awkward_files_are_counted_rightly(estimates, content, flags, counts):
    assert estimates(content, *flags)[1].splitlines()[1].startswith(f"{counts},")


@pytest.mark.parametrize(
    ("content", "flags", "notice"),
    [
        ('size,result,notes\n50,1,"\n20,0,"\n', [], "check row 2"),
        ("site,size,result\na,5,1\n,5,0\n", ["--by", "site"], "empty 'site'"),
        (
            "trap,kind,size,result\na,x,5,1\na,y,5,0\n",
            ["--by", "kind", "--collection", "trap"],
            "span strata",
        ),
    ],
)
def test_doubtful_files_get_a_notice(estimates, content, flags, notice):
    assert notice in estimates(content, *flags)[2]


def test_other_words_are_mapped_by_flag(estimates):
    flags = "--positive", "confirmed", "--negative", "clear"
    assert estimates(with_results("Confirmed", "CLEAR"), *flags)[:2] == estimates(CLEAN)[:2]


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (
            "Title\n\n" + CLEAN + "\nx,5,pending\n",
            [],
            ["row 10", "'pending'", "--positive", "--negative", "--skip"],
        ),
        (CLEAN + "x,5,2\n", [], ["row 7", "'2'", "--tested"]),
        (CLEAN + "x,-5,1\n", [], ["row 7", "-5 is negative"]),
        (CLEAN + "x,2.5,1\n", [], ["row 7", "2.5 is not a whole"]),
        (CLEAN + "x,many,1\n", [], ["row 7", "'many' is not a number"]),
        (CLEAN + "x,y,5,1\n", [], ["row 7", "more cells"]),
        (CLEAN + "x,5,1\n" * 200 + "x,5,1,,,,9\n", [], ["row 207", "more cells"]),
        (CLEAN + '"x,5,1\nx,5,1\n', [], ["row 7", "never closed"]),
        ("size;result\n1.200;1\n", [], ["row 2", "--decimal"]),
        ("size,tested,positive\n5,3,1\n5,3,4\n", [], ["row 3", "more positive pools"]),
        ("site,size,tested,positive\na,5,3,1\nb,9,4,0\nTotal,14,7,1\n", [], ["row 4", "adds up"]),
        ("size,pools,result\n5,3,yes\n", [], ["row 2", "not a count"]),
        ("size,total,result\n5,5,1\n", [], ["'size' or 'total'", "--size", "'result'"]),
        ("total,pools,positive\n500,10,2\n", [], ["'total' could be", "--size"]),
        ("No.,result\n1,1\n", [], ["no usual name"]),
        (CLEAN, ["--by", "site", "--sampling", "inverse"], ["row 2", "too few positive"]),
        ("size,verdict\n5,1\n", [], ["--result", "'verdict'"]),
        ("size,Size ,result\n5,5,1\n", ["--size", "SIZE"], ["2 columns"]),
        (CLEAN, ["--by", "week"], ["no column 'week'", "'site'"]),
        (CLEAN, ["--positive", "a", "--skip", "A"], ["more than one"]),
        (CLEAN, ["--method", "mir", "--sensitivity", "0.9"], ["'mir'"]),
        (CLEAN, ["--encoding", "klingon"], ["--encoding"]),
        ("size,result\n", [], ["no pools"]),
        ("size,result\n0,\n", [], ["no pools", "1 row of size 0"]),
        (" \n", [], ["empty"]),
        (b"\x89PNG\0\0\0\rIHDR" + bytes(range(32, 127)), [], ["binary"]),
        (b"\xd0\xcf\x11\xe0", [], ["save it as xlsx"]),
        (b"PK\x03\x04 broken", [], ["xlsx"]),
        (workbook(May=ROWS, June=ROWS), [], ["--sheet", "'May', 'June'"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) and value else "",
)
def test_errors_name_their_cause(estimates, content, flags, words):
    status, out, err = estimates(content, *flags)
    assert (status, out) == (2, "")
    assert [word for word in words if word not in err] == []


def test_a_missing_file_is_named(command, tmp_path):
    status, _, err = command("estimate", tmp_path / "absent.csv")
    assert (status, "absent.csv" in err) == (2, True)


def test_labels_cannot_become_formulas(estimates):
    _, out, _ = estimates("=site,size,result\n=1+1,5,1\n@a,5,1\n-5,5,0\n-x,5,0\n", "--by", "=site")
    assert {row[0] for row in csv.reader(io.StringIO(out))} == {
        "'=site",
        "'=1+1",
        "'@a",
        "-5",
        "'-x",
    }


def test_files_past_the_limit_are_refused_unread(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="the limit is"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(ValueError, match="once unpacked"):
        read_table(tmp_path / "small.xlsx")


@pytest.fixture
def real(command):
    folder = os.environ.get("GTLIB_FIELD_DATA") or pytest.skip("GTLIB_FIELD_DATA is not set")

    def run(name, *by):
        status, out, _ = command(
            "estimate", Path(folder, name), "--format", "csv", *(("--by", *by) if by else ())
        )
        assert status == 0
        return pd.read_csv(io.StringIO(out), dtype=dict.fromkeys(by, str), keep_default_na=False)

    return run


@pytest.mark.parametrize(
    "case", list(reference("files").groupby(["file", "by"])), ids=lambda case: " ".join(case[0])
)
def test_real_files_agree_with_pooledinfrate(real, case):
    (name, by), expected = case
    found = real(name, by).set_index(by).loc[expected.stratum] if by else real(name)
    numbers = ["pools", "positive", "individuals", "estimate", "low", "high"]
    assert found[numbers].to_numpy() == pytest.approx(
        expected[numbers].to_numpy(float), rel=1e-6, abs=0
    )


def test_every_colorado_trap_week_has_an_answer(real):
    found = real("colorado.csv", "year", "week", "trap_id")
    assert found.pools.sum() == 18_490
    assert found.eval("0 <= low <= estimate <= high <= 1 and low < high").all()
