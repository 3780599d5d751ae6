"""A material of your own: any object with these four members runs in a structure.

This one is nonlinear elastic. With the energy norm q = √(ε·Cε), its stress is Cε / √(1 + (q/q₀)²),
so it softens towards a limit much as a metal does, but comes back along the same curve.
"""

import numpy as np
from command_line import show

import fe2x


class Saturating:
    hypothesis = fe2x.Hypothesis.PLANE_STRESS
    limit = 200.0 / np.sqrt(70000.0)  # q₀, for a uniaxial stress of at most 200 MPa

    def elastic_stiffness(self):
        return fe2x.Elastic(young=70000.0, poisson=0.33).elastic_stiffness()

    def initial_state(self, points):
        return np.zeros((points, 0))  # a row for each point; this law remembers nothing

    def update(self, strain, state):
        stiffness = self.elastic_stiffness()
        linear = strain @ stiffness  # (points, 3)
        factor = 1 / np.sqrt(1 + np.sum(strain * linear, axis=1) / self.limit**2)
        softening = np.einsum("p,pi,pj->pij", factor**3 / self.limit**2, linear, linear)
        tangent = factor[:, None, None] * stiffness - softening
        return fe2x.Response(factor[:, None] * linear, tangent, np.zeros(len(strain)), state)


show(fe2x.run("cooks", Saturating(), steps=10))
