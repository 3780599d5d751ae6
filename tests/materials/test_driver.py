"""The point driver: how it asks a material, and what it does when there is no answer."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import ALUMINIUM

from fe2x import J2, Cell, ConvergenceError, Elastic, InputError, drive

UNIAXIAL = {"syy": 0, "sxy": 0}


class Watched(J2):
    def __init__(self):
        super().__init__(**ALUMINIUM)
        self.calls = []

    def respond(self, strain, state, hints):
        self.calls.append((len(strain), hints))
        return super().respond(strain, state, hints)


class Own:
    """A user's material: the public protocol alone, with its response changed by `change`."""

    hypothesis = "plane_stress"

    def __init__(self, change):
        self.law, self.change = J2(**ALUMINIUM), change
        self.elastic_stiffness, self.initial_state = (
            self.law.elastic_stiffness,
            self.law.initial_state,
        )

    def update(self, strain, state):
        return self.change(self.law.update(strain, state), strain)


def test_strain_control_is_one_batched_evaluation_a_step_without_a_tangent():
    material = Watched()
    drive(material, {"path": [1, 1, 1, 2, 2], "exx": np.arange(5) / 100, "eyy": 0, "gxy": 0})
    assert [(points, hints.tangent) for points, hints in material.calls] == [
        (2, "none"),
        (2, "none"),
        (1, "none"),
    ]


def test_stress_control_passes_its_guess_and_needs_few_evaluations():
    material = Watched()
    drive(material, {"exx": np.linspace(0.001, 0.03, 30), **UNIAXIAL})
    assert {hints.tangent for _, hints in material.calls} == {"approximate"}
    assert all((hints.guess is None) == (hints.iteration == 0) for _, hints in material.calls)
    assert len(material.calls) <= 45


def test_interleaved_paths_are_independent_and_keep_their_rows():
    material, random = J2(**ALUMINIUM), np.random.default_rng(0)
    labels, strain = random.choice([7, -2, 40], 30), 0.01 * random.normal(size=(30, 3))
    found = drive(
        material, {"path": labels, **dict(zip(["exx", "eyy", "gxy"], strain.T, strict=True))}
    )
    assert np.array_equal(found.history["path"], labels) and np.array_equal(found.strain, strain)
    for label in set(labels):
        alone = drive(material, strain[labels == label])
        assert np.array_equal(found.stress[labels == label], alone.stress)


def test_control_may_change_from_row_to_row():
    path = {"exx": [0.02, np.nan], "sxx": [np.nan, 0], **UNIAXIAL}
    found = drive(J2(young=1000, poisson=0.3, yield_stress=5), path).history
    assert found["exx"] == pytest.approx([0.02, 0.015])


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
@pytest.mark.parametrize("excess", [1.001, 3.0])
def test_a_stress_beyond_the_limit_load_stops_its_path_alone(unit, excess):
    material = J2(young=1000 * unit, poisson=0.3, yield_stress=unit)
    path = {"path": [0, 0, 0, 1, 1], "sxx": unit * np.array([0.5, excess, 0, 0.2, 1]), **UNIAXIAL}
    with pytest.raises(ConvergenceError, match=r"path 0, step 2.*beyond what") as caught:
        drive(material, path)
    assert caught.value.result.history["sxx"] / unit == pytest.approx([0.5, 0.2, 1])


def test_an_error_crosses_to_another_process_with_its_converged_steps():
    with pytest.raises(ConvergenceError) as caught:
        drive(J2(young=1000, poisson=0.3, yield_stress=1), {"sxx": [0.5, 2], **UNIAXIAL})
    copy = pickle.loads(pickle.dumps(caught.value))
    assert str(copy) == str(caught.value) and copy.result.history["exx"] == pytest.approx([5e-4])


def test_a_material_may_be_named_and_a_law_then_follows_the_path_into_3d():
    found = drive("aluminium", [[0, 0, 0, 0, 0, 1e-3]])
    assert found.history["syz"] == pytest.approx([70 / 2.66])


def test_a_path_in_the_wrong_unit_gets_a_warning(capsys):
    for path, wrong in (({"exx": [0.02]}, False), ({"exx": [-2]}, True), ({"sxx": [1e8]}, True)):
        drive(J2(**ALUMINIUM), path | UNIAXIAL)
        assert ("far beyond small strain" in capsys.readouterr().err) == wrong


def test_a_law_refuses_the_state_of_another():
    law = J2(**ALUMINIUM, kinematic_hardening=100)
    with pytest.raises(InputError, match="state of another material"):
        law.update(np.zeros((1, 3)), J2(**ALUMINIUM).initial_state(1))


def test_a_yield_plateau_is_crossed_under_stress_control():
    table = [[0, 250], [0.02, 250], [0.1, 400]]
    found = drive(J2(young=2e5, poisson=0.3, hardening_table=table), {"sxx": [265], **UNIAXIAL})
    assert found.history["peeq"] == pytest.approx([0.028])


def test_a_material_with_only_its_elastic_tangent_still_converges():
    def elastic(response, strain):
        stiffness = J2(**ALUMINIUM).elastic_stiffness()
        return replace(response, tangent=np.tile(stiffness, (len(strain), 1, 1)))

    found = drive(Own(elastic), {"sxx": [207.0, 0.0], **UNIAXIAL})
    assert found.history["peeq"] == pytest.approx([0.01, 0.01], rel=1e-3)


def test_nan_names_its_step_and_spares_the_other_paths():
    def poisoned(response, strain):
        return replace(response, stress=np.where(strain[:, :1] > 0.5, np.nan, response.stress))

    path = {"path": [0, 1, 2, 0, 1, 2], "exx": [0.1, 0.1, 0.1, 0.2, 0.9, 0.2], **UNIAXIAL}
    with pytest.raises(ConvergenceError, match=r"path 1, step 2.*not a finite") as caught:
        drive(Own(poisoned), path)
    assert caught.value.result.history["path"].tolist() == [0, 1, 2, 0, 2]


def test_warnings_and_requests_for_smaller_steps_are_counted(capsys):
    def wary(response, strain):
        far = strain[:, 0] > 0.015
        return replace(response, step_factor=0.5 if far.any() else 1, warnings={"far out": far})

    found = drive(Own(wary), {"exx": [0.01, 0.02, 0.03], **UNIAXIAL})
    assert len(found.stress) == 3 and list(found.warnings.values()) == [2, 2]
    assert "far out (2 times)" in capsys.readouterr().err


def test_a_cut_cell_is_driven_along_its_layers_and_refuses_stress_across_them():
    image = np.ones((4, 4), dtype=int)
    image[:, 0] = 0
    cell = Cell(image, {0: None, 1: Elastic(young=100, poisson=0.3)})
    assert drive(cell, {"exx": [0.01], **UNIAXIAL}).history["sxx"] == pytest.approx(0.75, rel=1e-4)
    for path in ({"exx": [0.01], "syy": 1, "sxy": 0}, {"sxx": [1], "syy": 1, "sxy": 0}):
        with pytest.raises(ConvergenceError, match="syy = 1 is beyond"):
            drive(cell, path)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (np.zeros((2, 6)), "is a 3D path"),
        (np.zeros((2, 4)), "has shape"),
        ({"exx": [1, 2], "eyy": [1, 2, 3], "gxy": 0}, "one length"),
        ({"exx": [np.inf], "eyy": 0, "gxy": 0}, "finite"),
    ],
)
def test_a_wrong_path_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        drive(J2(**ALUMINIUM), path)
