"""The demos that need no cell, each run as a script."""

import runpy
import sys

import pytest
from support import ROOT, read_csv


@pytest.fixture
def play(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "demos")

    def play(name):
        monkeypatch.setattr(sys, "argv", [name])
        runpy.run_path(str(ROOT / "demos" / name), run_name="__main__")
        return [line.split() for line in capsys.readouterr().out.splitlines()]

    return play


def test_thick_plate_carries_about_four_times_the_thin_one(play, tmp_path):
    play("thick_plate.py")
    force = read_csv(tmp_path / "results/thick_plate/history.csv")["load.force"]
    # CalculiX gives 1153.48 N for each mm in plane stress; a thick plate is a little stronger.
    assert 1.0 < force[-1] / (4 * 1153.48) < 1.05


def test_own_material_starts_with_the_elastic_force(play):
    # CalculiX gives 3012 N for each mm while aluminium is elastic.
    first = play("own_material.py")[2]
    assert 0.85 < float(first[1]) / (0.2 * 3012) < 1


def test_own_dolfinx_script_bends_as_timoshenkos_beam_and_then_yields(play):
    first, *_, last = play("own_dolfinx_script.py")
    compliance = 40**3 / (3 * 70000 * 10**3 / 12) + 1.2 * 40 / (70000 / 2.66 * 10)
    assert float(first[3]) == pytest.approx(10 * float(first[1]) * compliance, rel=0.02)
    assert float(first[-1]) == 0 < float(last[-1])
