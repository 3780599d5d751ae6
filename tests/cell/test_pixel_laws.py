"""The vectorised kernels against the safeguarded return map."""

import numpy as np
import pytest
from support import ALUMINIUM

import fe2x
from fe2x.materials.return_map import KIND, constants, state_rows, step_points
from fe2x.rve.solver import general_laws

ELASTICITY = {"young": 70000.0, "poisson": 0.33}
LAWS = {
    "kinematic": fe2x.J2(**ALUMINIUM, kinematic_hardening=3000.0),
    "voce": fe2x.J2(**ALUMINIUM, saturation_stress=320.0, saturation_rate=60.0),
    "table": fe2x.J2(**ELASTICITY, hardening_table=[[0, 200], [0.002, 240], [0.01, 270], [1, 400]]),
    "auxetic": fe2x.J2(**ALUMINIUM | {"poisson": -0.6}),
    "cone": fe2x.DruckerPrager(**ALUMINIUM, compression_yield_stress=350.0),
    "reversed cone": fe2x.DruckerPrager(**ALUMINIUM, compression_yield_stress=150.0),
}


@pytest.mark.parametrize("hypothesis", list(fe2x.Hypothesis))
@pytest.mark.parametrize("name", LAWS)
def test_block_newton_gives_the_return_maps_answer(name, hypothesis):
    parameters, points = LAWS[name].parameters, 700
    law, random = constants(parameters), np.random.default_rng(0)
    kernel = general_laws.plane_stress if hypothesis == "plane_stress" else general_laws.radial
    old = np.zeros((state_rows(parameters, hypothesis), points))
    for _ in range(3):
        strain = random.normal(size=(hypothesis.size, points)) * np.geomspace(1e-4, 3e-2, points)
        strain[:, 0] = 0
        found, expected = np.zeros_like(old), np.zeros_like(old)
        flowing = step_points(
            KIND[hypothesis], law, strain, old, expected, np.empty((0, 0, 0)), 0, points
        )
        assert kernel(law, strain, old, found, 0, points) == flowing > 0
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)
        old = expected


def test_a_law_that_defeats_plain_newton_still_gets_its_answer():
    stairs = [[0, 200], [0.001, 200], [0.00101, 900], [0.004, 900], [0.00401, 2000], [1, 2000]]
    law, path = (
        fe2x.J2(**ELASTICITY, hardening_table=stairs),
        np.outer([0.006, 0.02, 0.05], [1, 0, 1]),
    )
    cell = fe2x.Cell(np.ones((4, 4), int), {1: law})
    assert fe2x.drive(cell, path).stress == pytest.approx(fe2x.drive(law, path).stress, rel=1e-8)
