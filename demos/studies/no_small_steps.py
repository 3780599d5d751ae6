"""The perforated plate in fixed steps, with an MLP trained on the large increments alone."""

from study import PAPER, study

with study(__file__, __doc__) as work:
    materials = {"large steps alone": work.paper_mlp(small_steps=False)}
    materials |= work.materials(default=[PAPER, "foam-network"])
    work.report({name: work.fixed_runs(one, 50, 25, 16) for name, one in materials.items()})
