"""Draws an experiment's curves."""

from pathlib import Path

import matplotlib.figure

from dzobs_ros.reproduction.results import Figure

# Told apart with any colour vision, and in print.
_STYLES = (("#0072b2", "-"), ("#d55e00", "--"), ("#009e73", "-."), ("#000000", ":"))


def draw(figure: Figure, folder: Path) -> None:
    rows = len(figure.panels)
    canvas = matplotlib.figure.Figure(figsize=(8.0, 1.0 + 2.6 * rows), layout="constrained")
    canvas.suptitle(figure.title)
    for row, panel in enumerate(figure.panels, 1):
        axes = canvas.add_subplot(rows, 1, row, xlabel=panel.x_label, ylabel=panel.y_label)
        for (label, (x, y)), (colour, line) in zip(panel.curves.items(), _STYLES, strict=False):
            axes.plot(x, y, line, color=colour, linewidth=1.2, label=label)
        if panel.is_logarithmic:
            axes.set(xscale="log", yscale="log")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    canvas.savefig(folder / f"{figure.name}.png", dpi=130)
