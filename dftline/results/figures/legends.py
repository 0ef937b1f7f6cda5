"""Place a legend where it covers no curve: inside its axes if there is room, and else beside them."""

import warnings
from collections.abc import Sequence
from typing import Final

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

_PLACES: Final = (
    "lower right",
    "upper right",
    "lower left",
    "upper left",
    "lower center",
    "upper center",
    "center right",
    "center left",
)
_CLEARANCE = 3  # pixels


def add_legend(axes: Axes, *, columns: int = 1) -> None:
    """Add a legend if any curve has a label. `clear_of_curves` places it, once the limits are final."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=9, ncols=columns, loc=_PLACES[0], framealpha=0.85, edgecolor="none")


def legend_beside(axes: Axes) -> None:
    """Put the legend to the right of the axes."""
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.4)


def covers_data(axes: Axes) -> bool:
    """Tell whether the legend lies over a curve, a bar or a label. Guide lines, which have zorder 0, do not count."""
    legend = axes.get_legend()
    if not (legend and (box := Bbox.intersection(legend.get_window_extent().padded(_CLEARANCE), axes.bbox))):
        return False
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines if line.get_zorder() > 0]
    for lines in axes.collections:
        paths += map(axes.transData.transform_path, lines.get_paths() if isinstance(lines, LineCollection) else [])
    return any(
        box.count_contains(path.vertices) or (len(path) > 1 and path.intersects_bbox(box, filled=False))
        for path in paths
    ) or any(box.overlaps(each.get_window_extent()) for each in (*axes.texts, *axes.patches))


def clear_of_curves(figure: Figure, panels: Sequence[Axes], *, may_grow: bool) -> None:
    """Move each panel's legend to a free place. A figure that `may_grow` is widened for a legend beside it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        inside = [(axes, legend) for axes in panels if (legend := axes.get_legend()) and legend.get_frame_on()]
        if inside:
            figure.draw_without_rendering()
        for axes, legend in inside:
            for place in _PLACES:
                legend.set_loc(place)
                box = legend.get_window_extent()
                if box.width < axes.bbox.width and box.height < axes.bbox.height and not covers_data(axes):
                    break
            else:
                legend_beside(axes)
                if may_grow and (beside := axes.get_legend()):
                    figure.set_figwidth(figure.get_figwidth() + beside.get_window_extent().width / figure.dpi)
