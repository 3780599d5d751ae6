"""The library's network on the loadings where the paper's surrogate diverges."""

from dataclasses import replace

import pytest

import fe2x


def coarse(name):
    return replace(fe2x.load_case(name), mesh_parameters={"size": 2.0})


def test_ten_fixed_steps_reach_the_force_of_twenty():
    few = fe2x.run(coarse("plate"), "foam-network", steps=10, fixed=True)
    usual = fe2x.run(coarse("plate"), "foam-network")
    assert few.history["load.force"] == pytest.approx(usual.history["load.force"][1::2], rel=0.01)
    assert not few.summary["warnings"]


@pytest.mark.parametrize("name", ["plate-reload", "plate-pressure"])
def test_reloading_and_pressure_agree_with_the_real_cell(name):
    result = fe2x.run(coarse(name), "foam-network", steps=12, fixed=True)
    assert not result.summary["warnings"]
    assert fe2x.verify(result, points=16).force_error < 0.01
