"""The book's look: one colour for each thing, and type that a phone can show."""

from types import MappingProxyType
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

# From the colour-blind-safe schemes of Okabe and Ito, and of Tol. Things that share a colour do
# not share a figure.
COLOURS = MappingProxyType(
    {
        "downlink": "#0072B2",
        "uplink": "#E69F00",
        "both": "#009E73",
        "half": "#56B4E9",
        "flexible": "#CC79A7",
        "full": "#009E73",
        "true": "#222222",
        "bound": "#D55E00",
        "mm": "#882255",
        "decomposition": "#44AA99",
        "interference": "#CC79A7",
        "self_interference": "#D55E00",
        "noise": "#888888",
        "floor": "#222222",
        "best": "#D55E00",
        "neutral": "#888888",
        "faint": "#E8E8E8",
    }
)
SERIES = ("#332288", "#CC6677", "#999933", "#88CCEE", "#AA4499", "#117733")
WIDTH_IN = 6.0

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#555555",
    "axes.grid": True,
    "axes.prop_cycle": plt.cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",  # opaque, so that dark pages keep the labels readable
    "figure.figsize": (WIDTH_IN, 3.6),
    "figure.titlesize": "medium",
    "font.size": 11.5,
    "grid.color": COLOURS["faint"],
    "image.cmap": "cividis",
    "legend.columnspacing": 1.2,
    "legend.edgecolor": "none",
    "legend.fontsize": 10.5,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 2.0,
}


def subplots(
    n_rows: int = 1, n_columns: int = 1, *, height_in: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Switch Matplotlib to the book's style, and return a figure as wide as the page and its axes.

    Args:
        n_rows: Rows of panels.
        n_columns: Columns of panels. More than two are too narrow for a phone.
        height_in: The figure's height in inches. By default it grows with the rows.
        **options: Passed to ``matplotlib.pyplot.subplots``.
    """
    plt.rcParams.update(STYLE)
    options.setdefault("figsize", (WIDTH_IN, height_in or 1.6 + 2.0 * n_rows))
    return plt.subplots(n_rows, n_columns, **options)
