"""The text of a material file for a black and white image, for its user to edit."""

import json

_WHITE = """\
[phases.white]
model = "j2"            # or "elastic", "drucker_prager", "void"
young = 70000.0         # any consistent units; these are MPa
poisson = 0.33
yield_stress = 200.0
hardening = 700.0       # slope of the yield stress over the equivalent plastic strain
"""
_VOID = """\
[phases.black]
model = "void"
"""
_STIFF = """\
[phases.black]
model = "elastic"
young = 400000.0
poisson = 0.2
"""


def cell_file(image: str, *, porous: bool, hypothesis: str | None = None) -> str:
    """Aluminium where `image` is white; where it is black, pores or a stiff ceramic."""
    lines = ['model = "rve"', f"image = {json.dumps(image, ensure_ascii=False)}"]
    if hypothesis:
        lines.append(f'hypothesis = "{hypothesis}"')
    return "\n".join([*lines, "", _WHITE, _VOID if porous else _STIFF])
