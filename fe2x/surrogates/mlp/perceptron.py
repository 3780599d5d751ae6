"""The network itself: three hidden layers of 32 GELU units between normalised ends."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import torch

from fe2x.files.stored import Record
from fe2x.materials.protocol import Array
from fe2x.surrogates.checks import finite_array

HIDDEN = (32, 32, 32)
_NORMALISATION = ("input_mean", "input_scale", "output_mean", "output_scale")
# Points in one pass: few enough for the Jacobian's work arrays to stay in the cache.
_CHUNK = 1024


@dataclass(frozen=True)
class Perceptron:
    """Maps d principal trial stresses and the old peeq to d principal stresses and Δγ.

    y = output_mean + output_scale · f((x − input_mean) / input_scale), where each layer of f is
    weight @ h + bias, followed in all but the last by GELU(z) = z Φ(z), with the exact Φ.
    """

    weights: tuple[Array, ...]
    biases: tuple[Array, ...]
    input_mean: Array
    input_scale: Array
    output_mean: Array
    output_scale: Array

    def __call__(self, inputs: Array, with_jacobian: bool = False) -> tuple[Array, Array]:
        """Outputs (points, d + 1), and the stresses' Jacobian (points, d, d) or else zeros."""
        d = len(self.input_mean) - 1
        outputs, jacobian = np.empty_like(inputs), np.zeros((len(inputs), d, d))
        normalised = torch.from_numpy((inputs - self.input_mean) / self.input_scale)
        for start in range(0, len(inputs), _CHUNK):
            rows = slice(start, start + _CHUNK)
            outputs[rows], slopes = self._forward(normalised[rows], with_jacobian)
            if with_jacobian:
                jacobian[rows] = self._chain(slopes, d)
        jacobian *= self.output_scale[:d, None] / self.input_scale[:d]
        return self.output_mean + self.output_scale * outputs, jacobian

    def _forward(self, values: torch.Tensor, with_slopes: bool) -> tuple[Array, list[torch.Tensor]]:
        slopes = []
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = torch.addmm(torch.from_numpy(bias), values, torch.from_numpy(weight).T)
            if layer < len(HIDDEN):
                share = (values * math.sqrt(0.5)).erf_().add_(1).mul_(0.5)
                if with_slopes:
                    bell = values.square().mul_(-0.5).clamp_(min=-200).exp_()
                    slopes.append(torch.addcmul(share, values, bell, value=(2 * math.pi) ** -0.5))
                values = values.mul_(share)
        return values.numpy(), slopes

    def _chain(self, slopes: list[torch.Tensor], d: int) -> Array:
        first, *middle, last = map(torch.from_numpy, self.weights)
        columns = first.T[:d, None, :].contiguous() * slopes[0]  # (d, points, units)
        for weight, slope in zip(middle, slopes[1:], strict=True):
            columns = (columns @ weight.T).mul_(slope)
        return (columns @ last[:d].T).permute(1, 2, 0).numpy()

    def arrays(self) -> dict[str, Array]:
        """Everything by name: `weight0` … `bias3`, and the normalisation."""
        arrays = {name: getattr(self, name) for name in _NORMALISATION}
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays |= {f"weight{layer}": weight, f"bias{layer}": bias}
        return arrays

    @classmethod
    def from_record(cls, record: Record, d: int) -> Self:
        """The inverse of `arrays`, for d principal stresses."""
        layers = list(enumerate(pairwise((d + 1, *HIDDEN, d + 1))))
        ends = {name: finite_array(record, name, d + 1) for name in _NORMALISATION}
        if not (ends["input_scale"] > 0).all():
            raise ValueError("input_scale is not positive")
        return cls(
            weights=tuple(finite_array(record, f"weight{i}", to, of) for i, (of, to) in layers),
            biases=tuple(finite_array(record, f"bias{i}", to) for i, (_, to) in layers),
            **ends,
        )
