from dataclasses import replace

import pytest

import fe2x


@pytest.mark.parametrize("name", ["foam-mlp", "foam-network"])
def test_the_plate_with_an_export_gives_the_surrogates_curve(tmp_path, name):
    case = replace(fe2x.load_case("plate"), mesh_parameters={"size": 1.0})
    fe2x.export(name, tmp_path, case=case)
    expected, found = fe2x.run(case, name), fe2x.run(case, tmp_path / "umat.toml")
    # Both stop iterating at the surrogate's precision.
    tolerance = max(1e-7, fe2x.load_material(name).precision)
    assert found.history["load.force"] == pytest.approx(
        expected.history["load.force"], rel=tolerance
    )
    assert (tmp_path / "material.inp").read_text() in (tmp_path / "plate.inp").read_text()


def test_an_exported_mlp_with_a_return_limit_does_not_cycle_at_a_tight_tolerance(tmp_path):
    fe2x.export("foam-mlp", tmp_path)
    table = (tmp_path / "umat.toml").read_text()
    (tmp_path / "tight.toml").write_text(table[: table.index("precision")])
    assert fe2x.run("plate", tmp_path / "tight.toml", fixed=True).summary["status"] == "converged"


def test_the_written_job_never_replaces_the_mesh_of_its_case(tmp_path):
    cooks = fe2x.load_case("cooks")
    deck = fe2x.export("aluminium", tmp_path, case=cooks)[-1]
    before = deck.read_bytes()
    with pytest.raises(fe2x.InputError, match=r"cooks\.inp: is an input"):
        fe2x.export("foam-mlp", tmp_path, case=replace(cooks, mesh=deck), force=True)
    assert deck.read_bytes() == before
