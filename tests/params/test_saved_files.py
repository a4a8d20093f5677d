"""Files as people save them give the clean file's result."""

import math

import pytest

from cemads.text import parse_number, why_not_a_number

CLEAN = {
    "p.txt": 'DIMENSION 2\nBB_EXE "$python3 modèle.py $-v"\nX0 ( -1.5 2e-1 )\nHISTORY_FILE "été 1.txt"\nSEED 3\n',
    "p.yaml": 'bb_exe: "python3 modèle.py -v"\nx0:\n  - -1.5\n  - 2e-1\nhistory_file: "été: 1.txt"\nseed: 3\n',
}
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: (
        text.replace("\n  ", "\n\t").replace(": 3", ":\t3\t").replace("D 3", "D\t3").replace(" 2", "\t2")
    ),
    "no-break spaces": lambda text: text.replace(" 2", "\u00a02").replace(" 3", "\u00a03"),
    "case": lambda text: text.replace("SEED", "Seed").replace("seed", "SEED").replace("2e", "2E"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n \n\n"),
    "title": lambda text: "Wing study, second try\n" + text,
    "minus signs": lambda text: text.replace("-1", "\u22121").replace("-v", "\u2013v"),
    "curly quotes": lambda text: text.replace(' "', " “").replace('"', "”"),
}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("way", SAVED)
def test_parameter_files(read, name, way):
    assert read.facts(read.file(name, SAVED[way](CLEAN[name]))) == read.facts(read.file(name, CLEAN[name]))


@pytest.mark.parametrize(
    "content",
    [
        *(SAVED[way]("-1.5 2e-1 3\n") for way in SAVED),
        "a,b,c\n-1.5,0.2,3\n,,\n",
        '"-1.5";"0.2";"3"',
        "# start\n( -1.5, 2.0D-1, 3 )",
        "Point 1\n-1.5\n0.2\n3",
    ],
)
def test_start_files(read, content):
    (read.folder / "départ 1.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert read.yaml("x0: départ 1.txt").starts[0].tolist() == [-1.5, 0.2, 3]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"1,5 2 3", "line 1: '1,5' has a comma, which may be a decimal comma"),
        (b"1\n2,5\n", "line 2: '2,5' has a comma"),
        (b"1 2 3\nl 2 3", "line 2: 'l' is not a number"),
        (b"l 2 3\n1 2 3", "line 1: 'l' is not a number"),
        (b"1 2 3 4", "holds 4 numbers. Give 3"),
        (b"\x00\x00\x01\x02\x00\x00", "binary"),
    ],
)
def test_an_unclear_start_file_is_refused(read, content, words):
    (read.folder / "x.txt").write_bytes(content)
    assert words in read.refusal(read.nomad, "X0 x.txt")


def test_a_guessed_code_page_is_named_and_one_stray_byte_changes_nothing(read):
    assert read.file("p.txt", (read.NOMAD + "# déjà").encode("cp1252")).warnings == ()
    assert "read as Windows-1252" in read.refusal(read.file, "p.txt", (read.NOMAD + "X0 старт").encode("cp1251"))
    assert read.file("p.txt", (read.NOMAD + "CACHE_FILE été #").encode() + b"\xff").cache_file.name == "été"


def test_a_stray_byte_in_a_value_is_named(read):
    [warning] = read.file("p.txt", (read.NOMAD + "CACHE_FILE été").encode() + b"\xff").warnings
    assert f"line {read.NOMAD.count(chr(10)) + 1}: this line has a byte" in warning


def test_typographic_signs_in_a_name_are_kept(read):
    assert read.nomad("CACHE_FILE l’essai–2.txt").cache_file.name == "l’essai–2.txt"
    assert read.yaml("cache_file: l’essai – “2”.txt").cache_file.name == "l’essai – “2”.txt"


@pytest.mark.parametrize("line", ["SEEED 3", "Colour 3", "Frobnicate yes", "NO_SUCH thing here", "FOO bar"])
def test_a_title_is_never_a_possible_parameter(read, line):
    assert "line 1" in read.refusal(read.file, "p.txt", f"{line}\n{read.NOMAD}")


@pytest.mark.parametrize(
    ("token", "value"),
    [
        ("1.0D+03", 1000),
        ("2.5-120", 2.5e-120),
        ("\u22121e\u22122", -0.01),
        ("08", 8),
        ("+.5", 0.5),
        ("-Infinity", -math.inf),
    ],
)
def test_numbers(token, value):
    assert parse_number(token) == value


@pytest.mark.parametrize("token", ["1,5", "1_000", "0x10", "1-100", "1e", ".", "", "********", "١٢"])
def test_what_is_no_number(token):
    assert parse_number(token) is None
    assert repr(token) in why_not_a_number(token)
