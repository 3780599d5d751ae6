"""The trial stress and the updated stress of the paired plan along θ = 0."""

from study import study

from fe2x.report.style import COLOURS, styled
from fe2x.surrogates.mlp.samples import path_samples

with study(__file__, __doc__, structural=False) as work:
    path = min(work.dataset.paths, key=lambda path: abs(path.stress[0, 1] / path.stress[0, 0]))
    trial, updated = (rows[:, 0] for rows in path_samples(path, work.dataset))
    with styled(6.0, 3.8) as figure:
        axes = figure.subplots()
        for label, stress, colour in [
            ("trial", trial, COLOURS[1]),
            ("updated", updated, COLOURS[0]),
        ]:
            axes.plot(path.peeq, stress, color=colour, linewidth=0.8, label=label)
            axes.plot(path.peeq[::2], stress[::2], "o", color=colour, markersize=3)
            axes.plot(path.peeq[1::2], stress[1::2], "o", color=colour, markersize=3, mfc="white")
        axes.set(xlabel="peeq", ylabel="σx", title="small steps filled, large steps hollow")
        axes.legend()
    work.save(figure)
    work.show({"last peeq": path.peeq[-1:], "trial": trial[-1:], "updated": updated[-1:]})
