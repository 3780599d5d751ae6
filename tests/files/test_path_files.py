"""Path files and hardening tables, as spreadsheets and people write them."""

import numpy as np
import pytest

from fe2x import InputError, load_material
from fe2x.materials import paths
from fe2x.materials.paths import load_paths

PLAIN = "exx,syy,gxy\n0.001,-12.5,0\n0.002,1250,2e-3\n"
VALUES = [[0.001, -12.5, 0], [0.002, 1250, 0.002]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def read(tmp_path, content):
    file = tmp_path / "path.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_paths(file)


def hardening(tmp_path, text):
    (tmp_path / "curve.csv").write_text(text)
    law = 'model="j2"\nyoung=7e4\npoisson=0.3\nhardening_table="curve.csv"'
    (tmp_path / "steel.toml").write_text(law)
    return load_material(tmp_path / "steel.toml").parameters.hardening_table


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.upper().replace(",", " , "),
        PLAIN.replace(",", "   "),
        PLAIN.replace("-12", "−12").replace("e-3", "D-03"),
        PLAIN.replace("\n", ",,\n,,,,\n\n"),
        "# " + PLAIN.replace(",", " "),
        PLAIN.replace("gxy\n", "gxy\n[-],[MPa],[-]\n"),
        GERMAN,
        GERMAN.replace(";", "\t"),
        "sep=;\n" + GERMAN,
        ("Prüfung: exx, then shear\n\n" + PLAIN).encode("cp1252"),
        '"exx","syy","gxy"\n"0,001","-12,5",0\n"0,002",1250,"0,002"\n',
        ",time,gxy,S_yy (10^6 Pa),exx [mm/mm]\n0,1,0,-12.5,0.001\n1,2,0.002,1250,0.002 # last\n",
    ],
)
def test_every_spelling_gives_the_same_path(tmp_path, content):
    found = read(tmp_path, content)
    assert found.target.tolist() == VALUES
    assert found.by_stress.tolist() == [[False, True, False]] * 2


def test_a_result_file_is_a_strain_path_with_a_note(tmp_path):
    found = read(tmp_path, "path,exx,eyy,gxy,sxx,syy,sxy,szz,peeq\n3,1,2,3,4,5,6,7,8\n")
    assert found.target.tolist() == [[1, 2, 3]] and not found.by_stress.any()
    assert "sxx, syy, sxy ignored" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("E11,E22,E12\n0.1,0,0\n", "no header row with column names such as exx,eyy,gxy"),
        ("exx,eyy,gxy\n", "no rows"),
        ("exx,eyy\n1,2\n", "needs a column gxy or sxy"),
        ("exx,eyy,gxy,ezz\n1,2,3,4\n", "3D path needs a column gxz"),
        ("exx,eyy,exy\n1,2,3\n", 'engineering strain "gxy"'),
        ("exx,eyy,gxy,paht\n1,2,3,first\n", 'Did you mean "path"'),
        ("exx [%],eyy,gxy\n1,2,3\n", "plain fractions"),
        ("exx %,eyy,gxy\n1,2,3\n", "plain fractions"),
        ("exx,eyy [mm/m],gxy\n1,2,3\n", "plain fractions"),
        ("exx,eyy,gxy (microstrain)\n1,2,3\n", "plain fractions"),
        ("exx,eyy,gxy,EXX\n1,2,3,4\n", "given twice"),
        ("exx,eyy,gxy\n1,2,3\n\n1,nan,3\n", 'line 4: eyy = "nan"'),
        ("exx,eyy,gxy\n1,,3\n", "line 2: eyy needs"),
        ("exx,eyy,gxy\n1,2\n", "has 2 values"),
        ("exx,eyy,gxy\n0,1,0,2,0,3\n", "decimal commas"),
        ("sxx;eyy;gxy\n1.250;0,5;0\n", "ambiguous"),
        ('sxx,eyy,gxy\n"1,250",0,0\n', "ambiguous"),
        ("path,exx,eyy,gxy\n0.5,1,2,3\n", "whole number"),
        (b"PK\x03\x04\0\0", "workbook"),
    ],
)
def test_a_faulty_path_file_is_refused_by_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "MAX_STEPS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read(tmp_path, "exx,eyy,gxy\n" + "0,0,0\n" * 200)


@pytest.mark.parametrize(
    "text",
    [
        "0,200\n0.05,250.5\n",
        "Zugversuch\nDehnung;Spannung\n0;200\n0,05;250,5\n",
        "Steel, 0.2% proof stress of 200\n0 200\n0.05 250.5\n",
        "*Plastic\n200., 0.\n250.5, 0.05\n",
    ],
)
def test_a_hardening_file_may_have_its_columns_in_either_order(tmp_path, text):
    assert np.array_equal(hardening(tmp_path, text), [[0, 200], [0.05, 250.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strain,stress\n0,0\n0.001,200\n", "line 2: .*total strain"),
        ("0,200\n\n0.1,300\n0.2,290\n", "line 4: the yield stress falls"),
        ("0,200\n0.1,\n", "line 2: needs two numbers"),
        ("plastic strain (%) yield stress (MPa)\n0 200\n5 300\n", "plain fractions"),
        ("MPa;mm/m\n200;0\n300;50\n", "plain fractions"),
    ],
)
def test_a_faulty_hardening_file_is_refused_by_its_own_name_and_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"curve.csv.*{message}"):
        hardening(tmp_path, text)
