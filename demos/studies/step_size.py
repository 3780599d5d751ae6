"""The perforated plate in 50, 25, 16 and 10 fixed steps, which are never halved."""

from study import study

with study(__file__, __doc__) as work:
    work.report(
        {name: work.fixed_runs(one, 50, 25, 16, 10) for name, one in work.materials().items()}
    )
