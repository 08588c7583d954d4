"""How two rasters' values differ: as a map, and as a scatter plot."""

from __future__ import annotations

import numpy as np

from ..core.language import tr
from ..core.numerics.arrays import Array
from ..raster.grid import Grid
from .charts import COLOURS, Axes, chart, plain
from .parts import Figure, Swatch
from .pictures import data_uri, rgb_of

_DIVERGING = ("#2166ac", "#f7f7f7", "#b2182b")


def difference_map(difference: Array, grid: Grid, caption: str, unit: str = "") -> Figure:
    sizes = np.abs(difference[np.isfinite(difference)])
    limit = float(f"{(np.percentile(sizes, 99) or sizes.max()) if sizes.size else 0:.2g}") or 1.0
    stops = np.array([rgb_of(colour) for colour in _DIVERGING])
    colours = np.array([np.interp(difference, (-limit, 0, limit), channel) for channel in stops.T])
    labels = f"≤ {-limit:g}", "0", f"≥ {limit:g}"
    return Figure(
        caption,
        tr("Map of the difference: blue where the input is lower, red where it is higher."),
        picture=data_uri(colours, grid),
        legend=[Swatch(colour, f"{label} {unit}".strip()) for colour, label in zip(_DIVERGING, labels)],
    )


def scatter_plot(test: Array, reference: Array, caption: str, unit: str = "") -> Figure:
    valid = np.isfinite(test) & np.isfinite(reference)
    step = max(int(valid.sum()) // 400_000, 1)
    x = reference[valid][::step].astype(float)
    y = test[valid][::step].astype(float)
    low, high = np.percentile([x, y], (0.05, 99.95)) if x.size else (0, 1)
    if high <= low:
        high = low + 1
    # Bins of whole numbers keep integer data from showing stripes.
    width = np.ceil((high - low) / 128) if (x == np.rint(x)).all() else (high - low) / 128
    edges = np.arange(low - width / 2, high + width, width)
    counts = np.histogram2d(y, x, (edges, edges))[0]

    def draw(axes: Axes) -> None:
        shown = np.ma.log10(counts)
        image = axes.imshow(
            shown, origin="lower", extent=(*edges[[0, -1]],) * 2, vmin=0, interpolation="none", aspect="auto"
        )
        axes.plot((low, high), (low, high), "--", color=COLOURS[1], linewidth=1, label=tr("equal values"))
        axes.figure.colorbar(image, label=tr("Sampled pixels (log10)"))
        axes.set_xlabel(
            tr("Reference ({unit})", unit=plain(unit)) if unit else tr("Reference (raster units)")
        )
        axes.set_ylabel(tr("Input ({unit})", unit=plain(unit)) if unit else tr("Input (raster units)"))
        axes.legend(loc="upper left")

    return chart(
        draw,
        caption,
        tr(
            "Density of the input's values against the reference's, from {low:g} to {high:g}.",
            low=low,
            high=high,
        ),
        (4.6, 3.5),
    )
