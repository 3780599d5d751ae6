"""The benchmarks' answers and counts. Their times are not tested."""

import json

import numpy as np
import pytest
import specimens
from processes import call
from records import Line
from rivals import fixed_point
from rows.comparison import problem_of
from rows.startup import imports_of_help, work_of_homogenize
from simulation import Workload, simulate
from stopwatch import best_steps
from support import DATA, ROOT, launch, read_csv, relative_error

import fe2x


def test_the_ramp_row_times_the_right_stresses_and_reports_their_error(tmp_path):
    done = launch("python", ROOT / "benchmarks" / "run.py", "ramp", "--quick", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    [line] = json.loads((tmp_path / "quick" / "rows" / "ramp.json").read_text())["lines"]
    curve = read_csv(DATA / "foam128_ramp.csv")
    expected = np.column_stack([curve[name] for name in ("sxx", "syy", "sxy")])
    assert line["error"] == pytest.approx(relative_error(line["details"]["stress"], expected))
    assert line["error"] < 1e-3 and "FFT pairs a step" in done.stdout
    assert "foam128_ramp.csv" in (tmp_path / "quick" / "table.md").read_text()
    assert (tmp_path / "quick" / "table.png").is_file()


def test_the_fixed_point_scheme_and_the_cell_solve_the_same_problem():
    pores = specimens.porous(16, 2)
    cell = fe2x.Cell(pores.image, pores.phases, hypothesis="plane_strain", tolerance=1e-6)
    strains = specimens.ramp(cell)[:3]
    expected = [stress for stress, _ in fixed_point.solve(problem_of(cell, strains), 1e-6)]
    assert relative_error(best_steps(cell, strains, 2).stress, expected) < 1e-4


def test_help_imports_nothing_heavy():
    assert call(imports_of_help) == []


def test_a_second_homogenize_compiles_and_plans_nothing(tmp_path):
    variables = {"FE2X_CACHE": str(tmp_path)}
    first, second = (call(work_of_homogenize, variables=variables) for _ in range(2))
    assert first["planned"] > 0
    assert (second["compiled"], second["planned"]) == (0, 0)


def test_speed_at_too_large_an_error_meets_no_target():
    assert Line("ramp", 30, "pairs", at_most=40, error=9e-4).met
    assert Line("ramp", 30, "pairs", at_most=40, error=2e-3).met is False


@pytest.mark.parametrize(("ranks", "efficiency"), [(8, 37 / (8 * 6)), (64, 37 / (64 * 2))])
def test_equal_cells_scale_by_amdahls_law_until_the_ranks_outnumber_them(ranks, efficiency):
    hour = 3600.0  # so that messages and the policy's own time count for nothing
    work = Workload([np.full((2, 36), hour)], np.ones((1, 36)), 1, packing=0.0, structure=hour)
    assert simulate(work, ranks)["efficiency"] == pytest.approx(efficiency, rel=1e-3)
