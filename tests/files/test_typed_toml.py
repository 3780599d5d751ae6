"""Case and material files, as people type them."""

import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from fe2x import InputError
from fe2x.files.text import read_text
from fe2x.files.toml import read_toml


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("toml") / "input.toml"

    def parse(text, encoding="utf-8"):
        file.write_bytes(text.encode(encoding))
        return read_toml(file)

    return parse


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\new\table.png"', r"C:\new\table.png"),
        (r'"..\users\x.png"', r"..\users\x.png"),
        (r'"a\\b.png"', r"a\b.png"),
        (r'"\\server\share\"', "\\\\server\\share\\"),
        (r'"f\u00fcr.png"', "für.png"),
        ("“foam #2.png”", "foam #2.png"),
        ("„foam.png“ # it’s German", "foam.png"),
        ("plane stress", "plane stress"),
        (r"images\foam.png", r"images\foam.png"),
        ("0,33", 0.33),
        ("−2,1E5;", -2.1e5),
        (".5", 0.5),
        ("200.", 200.0),
        ("TRUE", True),
        ("{ x = 1,5, y = -2,25 }", {"x": 1.5, "y": -2.25}),
        ("[48,5; 60]", [48.5, 60]),
        ("[\n  [0; 200],  # first\n  [0,05; 250,5],\n]", [[0, 200], [0.05, 250.5]]),
        ("[[0., 200.], [.05, 250.]]", [[0, 200], [0.05, 250]]),
        ("[1,2]", [1, 2]),
    ],
)
def test_a_value_with_one_reading_gets_it(read, typed, meant):
    assert read(f"value = {typed}\nnext = 1") == {"value": meant, "next": 1}


def test_titles_spaces_and_letter_case(read):
    text = (
        "Cook's membrane, run 2\r\n\r\nyield stress\xa0= 2\r\n[[Loads]]\r\na=1\r\n[[LOADS]]\r\na=2"
    )
    assert read(text, "utf-16") == {"yield_stress": 2, "loads": [{"a": 1}, {"a": 2}]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nyoung = 70,000", "line 2: 70,000 is ambiguous"),
        ("young = 70.000\npoisson = 0,3", "line 1: 70.000 is ambiguous"),
        ("t = 1,5\nat = [48,5, 60]", "line 2: a comma between digits"),
        ("t = [[0, 200], [0,05, 250]]", "semicolons"),
        ("hardening 700\nyoung = 1", "key = value"),
        ("young = 1\nyoung = 2", "only once"),
        ('image = "foam.png', "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(st.lists(st.text(st.characters(exclude_categories=["C"])) | st.floats(-1e9, 1e9)))
def test_repairs_leave_valid_values_alone(read, values):
    line = f"values = {json.dumps(values, ensure_ascii=False)}"
    assert read(f"{line}\nflag = True") == {"values": values, "flag": True}


def test_the_shipped_files_read_as_plain_toml():
    for file in [*ROOT.glob("demos/cases/*.toml"), *ROOT.glob("fe2x/library/*/*.toml")]:
        assert read_toml(file) == tomllib.loads(file.read_text(encoding="utf-8"))


def test_a_code_page_is_not_guessed_silently(read, capsys):
    assert read('# für mich\nname = "Last"', "cp1252") == {"name": "Last"}
    assert read('name = "Сила"') == {"name": "Сила"} and not capsys.readouterr().err
    assert read('name = "Prüflast"', "cp1252") == {"name": "Prüflast"}
    for _ in range(2):
        read('# тест\r\na = 1\r\nname = "Сила"\r\n', "cp1251")
    western, cyrillic = capsys.readouterr().err.splitlines()
    assert "Prüflast" in western
    assert "line 3" in cyrillic and "Ñèëà" in cyrillic and "save the file as UTF-8" in cyrillic


@pytest.mark.parametrize("saved_as", ["shift_jis", "utf-8"])
def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path, saved_as):
    text = '<?xml version="1.0" encoding="Shift_JIS"?><Grid Name="荷重"/>'
    (file := tmp_path / "mesh.xdmf").write_text(text, encoding=saved_as)
    assert read_text(file) == text
