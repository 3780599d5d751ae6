"""The perforated plate with MLPs trained on paths 1°, 2° and 5° apart."""

from study import study

with study(__file__, __doc__) as work:
    materials = {f"{spacing}°": work.paper_mlp(spacing) for spacing in (1, 2, 5)}
    materials |= work.materials(default=["foam-network"])
    plate = work.case("plate")
    work.report({"angle spacing": {name: work.run(plate, one) for name, one in materials.items()}})
