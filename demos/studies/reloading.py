"""The perforated plate pulled to 0.10, 0.14 or 0.18 mm, let back to half, and pulled to 0.2 mm."""

from dataclasses import replace

from study import study


def turning_at(case, millimetres):
    share = millimetres / case.loads[0].displacement["y"]
    amplitude = [(0, 0), (1, share), (2, share / 2), (3, 1)]
    return replace(case, loads=[replace(case.loads[0], amplitude=amplitude)])


with study(__file__, __doc__) as work:
    cases = {f"{at:.2f} mm": turning_at(work.case("plate-reload"), at) for at in (0.1, 0.14, 0.18)}
    work.report({name: work.runs(cases, one) for name, one in work.materials().items()})
