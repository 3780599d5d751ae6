"""The network itself: three hidden layers of 32 GELU units between normalised ends."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import torch
from torch import Tensor

from fe2x.files.stored import Record
from fe2x.materials.protocol import Array
from fe2x.surrogates.checks import finite_array

HIDDEN = (32, 32, 32)
_NORMALISATION = ("input_mean", "input_scale", "output_mean", "output_scale")
# Points in one pass: few enough for the Jacobian's work arrays to stay in the cache.
_CHUNK = 1536
_JACOBIAN_TYPES = {"none": None, "approximate": torch.float32, "exact": torch.float64}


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

    def __call__(self, inputs: Array, tangent: str = "none") -> tuple[Array, Array]:
        """For inputs (d + 1, points): outputs of that shape, and their Jacobian by the trial
        stresses, (d + 1, d, points). `tangent` is as in `Hints`; with "none" that is zero."""
        d, points, real = len(inputs) - 1, inputs.shape[1], _JACOBIAN_TYPES[tangent]
        outputs, jacobian = np.empty((d + 1, points)), np.zeros((d + 1, d, points))
        normalised = (inputs - self.input_mean[:, None]) / self.input_scale[:, None]
        for start in range(0, points, _CHUNK):
            at = slice(start, start + _CHUNK)
            outputs[:, at], slopes = self._forward(normalised[:, at], real)
            if real:
                jacobian[:, :, at] = self._chain(slopes, real)
        jacobian *= (self.output_scale[:, None] / self.input_scale[:d])[:, :, None]
        return self.output_mean[:, None] + self.output_scale[:, None] * outputs, jacobian

    def _forward(self, inputs: Array, real: torch.dtype | None) -> tuple[Array, list[Tensor]]:
        """f(inputs), and in precision `real` each hidden layer's GELU slopes, (units, points)."""
        values, slopes = torch.from_numpy(inputs), []
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = (torch.from_numpy(weight) @ values).add_(torch.from_numpy(bias[:, None]))
            if layer < len(HIDDEN):
                share = (values * math.sqrt(0.5)).erf_().add_(1).mul_(0.5)
                if real:
                    slopes.append(_gelu_slope(values.to(real), share.to(real)))
                values = values.mul_(share)
        return values.numpy(), slopes

    def _chain(self, slopes: list[Tensor], real: torch.dtype) -> Array:
        first, second, third, last = (torch.from_numpy(w).to(real) for w in self.weights)
        columns = []
        for column in first.T[:-1]:
            signal = ((second * column) @ slopes[0]).mul_(slopes[1])
            columns.append(last @ (third @ signal).mul_(slopes[2]))
        return torch.stack(columns, dim=1).numpy()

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


def _gelu_slope(z: Tensor, share: Tensor) -> Tensor:
    """Φ(z) + z φ(z), given Φ(z)."""
    # exp2 is faster than exp. The floor keeps products of slopes from being subnormal, and slow.
    floor = math.log2(torch.finfo(z.dtype).tiny) / 4
    bell = (z * z).mul_(-0.5 / math.log(2)).clamp_(min=floor).exp2_()
    return torch.addcmul(share, z, bell, value=(2 * math.pi) ** -0.5)
