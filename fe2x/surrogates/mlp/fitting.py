"""Least-squares training of the perceptron in torch."""

from itertools import pairwise

import numpy as np
import torch

from fe2x.materials.protocol import Array
from fe2x.runtime.mpi import Comm
from fe2x.runtime.progress import Progress
from fe2x.surrogates.mlp.perceptron import HIDDEN, Perceptron
from fe2x.surrogates.mlp.samples import Samples
from fe2x.surrogates.mlp.stability import Stability

UPDATES = 15_000
_BATCH = 256
_RATE = 0.02


def fit(
    samples: Samples, stiffness: Array, comm: Comm, *, updates: int, seed: int, device: str
) -> Perceptron:
    """Run Adam on mini-batches, with one cycle of its rate. Rank 0 of `comm` shows progress."""
    means = [np.nanmean(values, axis=0) for values in samples]
    scales = [np.nanstd(values, axis=0) for values in samples]
    inputs, targets = (
        torch.tensor((values - mean) / scale, dtype=torch.float32, device=device)
        for values, mean, scale in zip(samples, means, scales, strict=True)
    )
    wanted, targets = ~targets.isnan(), targets.nan_to_num()
    stability = Stability(samples, stiffness, scales, inputs)
    generator = torch.Generator().manual_seed(seed)
    layers = _initial_layers(inputs.shape[1], generator, device)
    optimiser = torch.optim.Adam(
        [part for layer in layers for part in layer], betas=(0.9, 0.99), fused=device == "cpu"
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _RATE, total_steps=updates, pct_start=0.1, cycle_momentum=False
    )
    with Progress(comm, "training", updates) as progress, torch.enable_grad():
        for update in range(updates):
            rows = torch.randint(len(inputs), (_BATCH,), generator=generator).to(device)
            probes, probed = stability.draw(generator)
            outputs = _forward(layers, torch.cat([inputs[rows], probes]))
            misfit = (outputs[:_BATCH] - targets[rows]) * wanted[rows]
            loss = misfit.square().mean().sqrt() + stability.penalty(outputs[_BATCH:], probed)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            progress.update(update + 1)
    weights, biases = (
        tuple(part.detach().cpu().double().numpy() for part in parts)
        for parts in zip(*layers, strict=True)
    )
    return Perceptron(weights, biases, means[0], scales[0], means[1], scales[1])


type _Layers = list[tuple[torch.Tensor, torch.Tensor]]


def _initial_layers(ends: int, generator: torch.Generator, device: str) -> _Layers:
    def uniform(bound: float, *shape: int) -> torch.Tensor:
        values = torch.empty(shape).uniform_(-bound, bound, generator=generator)
        return values.to(device).requires_grad_()

    sizes = pairwise((ends, *HIDDEN, ends))
    return [(uniform(of**-0.5, to, of), uniform(of**-0.5, to)) for of, to in sizes]


def _forward(layers: _Layers, values: torch.Tensor) -> torch.Tensor:
    for layer in layers[:-1]:
        values = torch.nn.functional.gelu(torch.nn.functional.linear(values, *layer))
    return torch.nn.functional.linear(values, *layers[-1])
