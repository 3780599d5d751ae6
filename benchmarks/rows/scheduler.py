"""Where FE² stops scaling, by simulation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import specimens
from records import Line
from simulation import BANDWIDTH, LATENCY, simulate
from workloads import cell_costs, mesh_costs, trace, workload

import fe2x
from fe2x.report.style import COLOURS, INK, save_figure, styled

type Curve = list[dict[str, float]]

RANKS = [2**power for power in range(3, 11)]
_LOSSES = ("waiting", "structure", "messages", "policy", "moves")


def scheduler(quick: bool, out: str) -> list[Line]:
    cells = [specimens.foam_or_small(128, quick), specimens.foam(128 if quick else 512)]
    costs = [cell_costs(cell) for cell in cells]
    steps, cook = 4 if quick else 20, fe2x.load_case("cooks")
    membrane, coarse_plate = (
        trace(replace(case, steps=steps), cells[0])
        for case in (cook, specimens.plate(5.0 if quick else 2.5))
    )
    meshes = {
        "Cook": (membrane, cook),
        "plate": (coarse_plate, specimens.plate(2.0 if quick else 0.5)),
        "fine plate": (coarse_plate, specimens.plate(1.0 if quick else 0.25)),
    }
    curves: dict[str, dict[str, Curve]] = {}
    for name, (run, case) in meshes.items():
        mesh = mesh_costs(case)
        by_cell = curves[f"{name} ({mesh.points:,} points)"] = {}
        for cell, cost in zip(cells, costs, strict=True):
            work = workload(run, cost.ramp / costs[0].ramp, cost, mesh)
            by_cell[cell.name] = [simulate(work, ranks) for ranks in RANKS]
    _plot(curves, Path(out, "scheduler.png"))
    return [
        _limit(f"simulation: {mesh}, {cell}", curve)
        for mesh, by_cell in curves.items()
        for cell, curve in by_cell.items()
    ]


def _limit(work: str, curve: Curve) -> Line:
    """Where the efficiency first falls below one half, interpolated on logarithmic axes."""
    details, before = {"curve": curve}, {"ranks": 1, "efficiency": 1.0}
    for run in curve:
        if run["efficiency"] < 0.5:
            known = np.log([[one[key] for one in (run, before)] for key in ("efficiency", "ranks")])
            ranks = round(np.exp(np.interp(np.log(0.5), *known)))
            note = (
                f"at {run['ranks']:,} ranks the largest loss is {max(_LOSSES, key=run.get)}, and "
                f"{run['moved_bytes'] / 2**20:,.0f} MiB of states move"
            )
            return Line(work, ranks, "ranks at half efficiency", note=note, details=details)
        before = run
    note = f"the efficiency is still {before['efficiency']:.0%} there"
    return Line(work, before["ranks"], "ranks or more", note=note, details=details)


def _plot(curves: dict[str, dict[str, Curve]], file: Path) -> None:
    with styled(9, 4.5) as figure:
        axes = figure.subplots()
        for colour, (mesh, by_cell) in zip(COLOURS, curves.items(), strict=False):
            for style, (cell, curve) in zip(("o--", "o-"), by_cell.items(), strict=True):
                shares = [100 * run["efficiency"] for run in curve]
                axes.plot(RANKS, shares, style, color=colour, markersize=4, label=f"{mesh}, {cell}")
        axes.axhline(50, color=INK, linewidth=0.8)
        axes.set(xscale="log", xlabel="ranks", ylabel="parallel efficiency, %", ylim=(0, 102))
        axes.set_xticks(RANKS, [f"{ranks:,}" for ranks in RANKS])
        axes.minorticks_off()
        axes.grid()
        axes.set_title(
            f"SIMULATION of FE² from measured cell costs\n{1e6 * LATENCY:g} µs a message, "
            f"{BANDWIDTH / 1e9:g} GB/s a rank"
        )
        figure.legend(loc="outside right center")
    save_figure(figure, file)
