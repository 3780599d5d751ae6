"""What must hold for every closed-form law along any path."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import special_ortho_group
from support import central_differences, relative_error

from fe2x import J2, DruckerPrager, Elastic, drive
from fe2x.materials.voigt import stress_rotation

POINTS = 12
seeds = st.integers(0, 2**32 - 1)
poissons = st.floats(-0.5, 0.49)
pytestmark = [
    pytest.mark.parametrize("hypothesis", ["plane_stress", "plane_strain", "3d"]),
    pytest.mark.parametrize("rule", ["elastic", "perfect", "table", "voce", "kinematic", "cone"]),
]


def law(rule, hypothesis, poisson, unit=1.0):
    base = {"young": 70000 * unit, "poisson": poisson, "hypothesis": hypothesis}
    if rule == "elastic":
        return Elastic(**base)
    base["yield_stress"] = 200 * unit
    if rule == "cone":
        return DruckerPrager(**base, compression_yield_stress=450 * unit, hardening=900 * unit)
    table = [[0, 200 * unit], [0.003, 201 * unit], [0.006, 300 * unit], [0.02, 310 * unit]]
    more = {
        "perfect": {},
        "table": {"hardening_table": table},
        "voce": {"saturation_stress": 330 * unit, "saturation_rate": 150},
        "kinematic": {"kinematic_hardening": 6000 * unit, "hardening": 300 * unit},
    }
    return J2(**base, **more[rule])


def walk(material, seed):
    """Random strains (steps, points, n), with steps from elastic to ten times the yield strain."""
    random = np.random.default_rng(seed)
    sizes = 10 ** random.uniform(-3.5, -1.8, (4, POINTS, 1))
    return np.cumsum(sizes * random.normal(size=(4, POINTS, material.hypothesis.size)), axis=0)


def responses(material, strains):
    state = material.initial_state(strains.shape[1])
    for strain in strains:
        yield state, (response := material.update(strain, state))
        state = response.state


def stresses(material, strains):
    return np.array([response.stress for _, response in responses(material, strains)])


@given(seed=seeds, poisson=poissons)
def test_a_turned_path_gives_the_turned_stress(rule, hypothesis, seed, poisson):
    material = law(rule, hypothesis, poisson)
    rotation = special_ortho_group.rvs(material.hypothesis.dimension, random_state=seed)
    turn, strains = stress_rotation(rotation, material.hypothesis), walk(material, seed)
    turned = stresses(material, strains @ np.linalg.inv(turn))
    assert relative_error(turned, stresses(material, strains) @ turn.T) < 1e-10


@given(seed=seeds, unit=st.sampled_from([1e-9, 1e-3, 1e6, 1e12]))
def test_stresses_scale_with_the_unit(rule, hypothesis, seed, unit):
    material, scaled = law(rule, hypothesis, 0.3), law(rule, hypothesis, 0.3, unit)
    strains = walk(material, seed)
    assert relative_error(stresses(scaled, strains) / unit, stresses(material, strains)) < 1e-10


@given(seed=seeds, poisson=poissons)
def test_tangent_matches_finite_differences(rule, hypothesis, seed, poisson):
    material = law(rule, hypothesis, poisson)
    strains = walk(material, seed)
    state, response = list(responses(material, strains))[-1]
    expected = central_differences(material, strains[-1], state, 1e-9)
    assert relative_error(response.tangent, expected) < 1e-5


@given(seed=seeds, poisson=poissons)
def test_steps_dissipate_and_leave_the_given_state_untouched(rule, hypothesis, seed, poisson):
    material = law(rule, hypothesis, poisson)
    strains = walk(material, seed)
    n = material.hypothesis.size
    state, before, peeq = material.initial_state(POINTS), np.zeros((POINTS, n)), np.zeros(POINTS)
    stress, stiffness = before, material.elastic_stiffness()
    for strain in strains:
        kept = state.copy()
        response = material.update(strain, state)
        assert np.array_equal(state, kept) and not np.shares_memory(state, response.state)
        assert (response.peeq >= peeq).all()
        relaxation = stress + (strain - before) @ stiffness - response.stress
        plastic = np.linalg.solve(stiffness, relaxation.T).T
        # In plane strain szz does work as well, and a back stress stores some of it.
        if hypothesis != "plane_strain" and rule != "kinematic":
            work = np.sum(response.stress * plastic, axis=1)
            assert (work >= 200 * (response.peeq - peeq) - 1e-9).all()
        # Drucker's postulate: no strain step is met by a stress step against it.
        assert (np.sum((response.stress - stress) * (strain - before), axis=1) >= -1e-9).all()
        state, before, stress, peeq = response.state, strain, response.stress, response.peeq


@given(seed=seeds, poisson=poissons, unit=st.sampled_from([1e-6, 1.0, 1e6]))
def test_any_mix_of_control_reaches_stresses_that_a_strain_path_gave(
    rule, hypothesis, seed, poisson, unit
):
    material = law(rule, hypothesis, poisson, unit)
    names, strains = material.hypothesis, walk(material, seed)
    expected = stresses(material, strains).reshape(-1, names.size)
    free = np.random.default_rng(seed).random(names.size) < 0.6
    path = {"path": np.tile(np.arange(POINTS), len(strains))}
    for i, strain in enumerate(strains.reshape(-1, names.size).T):
        name = (names.stress_names if free[i] else names.strain_names)[i]
        path[name] = expected[:, i] if free[i] else strain
    found = drive(material, path)
    assert np.abs(found.stress - expected)[:, free].max(initial=0) < 1e-6 * np.abs(expected).max()
    if rule not in ("perfect", "cone"):  # without hardening, and at an apex, strain is not unique
        assert relative_error(found.strain, strains.reshape(-1, names.size)) < 1e-4
