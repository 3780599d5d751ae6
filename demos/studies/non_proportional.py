"""The perforated plate with a pressure in its hole, which is held while the top is pulled."""

from dataclasses import replace

from study import study


def with_pressure(case, pressure):
    return replace(case, loads=[replace(case.loads[0], pressure=pressure), *case.loads[1:]])


with study(__file__, __doc__) as work:
    cases = {f"{p:g} MPa": with_pressure(work.case("plate-pressure"), p) for p in (11.2, 12.6, 14)}
    work.report({name: work.runs(cases, one) for name, one in work.materials().items()})
