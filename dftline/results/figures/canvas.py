"""What all figures share: their style, the options for title, size and limits, and the axes that they are drawn in."""

import io
import math
import textwrap
import warnings
from dataclasses import dataclass, field
from typing import Annotated, TypedDict

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import AfterValidator, BeforeValidator

from dftline.results.figures.legends import clear_of_curves
from dftline.support.errors import InputError, OptionError
from dftline.support.report import printable
from dftline.tasks.options.request import Request
from dftline.tasks.options.types import Coordinate, Role, as_list, option

# The colour-blind can tell these apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#999933")
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vxP*Xh"
HARTREE = r"$E_\mathrm{h}$"
_MOST_PANELS = 12
_SMALLEST_SIDE = 1.5  # inches
_LARGEST_SIDE = 30


def literal(text: object) -> str:
    """Wrap and escape a user's text, so that Matplotlib neither reads it as mathematics nor hides it for a first _."""
    wrapped = "\n".join(textwrap.wrap(printable(str(text)), 60)).replace("$", r"\$")
    return "\u200b" + wrapped if wrapped.startswith("_") else wrapped


class Style(TypedDict, total=False):
    """The keyword arguments of Matplotlib's `plot` that set the look of a curve."""

    color: str
    linestyle: str
    linewidth: float
    marker: str
    fillstyle: str


def style(index: int) -> Style:
    """Return the colour and dashes of the curve with this index."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)], "linewidth": 1.5}


def marks(index: int) -> Style:
    """Return the style of the series with this index, as open markers that no line joins."""
    return {**style(index), "marker": MARKERS[index % len(MARKERS)], "fillstyle": "none", "linestyle": ""}


def _two_numbers(value: object) -> object:
    """Split a text such as '-2,0' into its two parts."""
    if value is None:
        return None
    parts = value.replace(",", " ").split() if isinstance(value, str) else as_list(value)
    if len(parts) != 2:
        raise ValueError("expected two numbers with a comma between them")
    return parts


def _ascending(limits: tuple[float, float] | None) -> tuple[float, float] | None:
    if limits and limits[0] >= limits[1]:
        raise ValueError("expected the lower limit and then a higher one")
    return limits


def _fits_a_page(size: tuple[float, float] | None) -> tuple[float, float] | None:
    if size and not _SMALLEST_SIDE <= min(size) <= max(size) <= _LARGEST_SIDE:
        raise ValueError(f"expected a width and a height from {_SMALLEST_SIDE} to {_LARGEST_SIDE} inches")
    return size


_Pair = Annotated[tuple[Coordinate, Coordinate] | None, BeforeValidator(_two_numbers)]
Limits = Annotated[_Pair, AfterValidator(_ascending)]


class FigureOptions(Request):
    """The options that every figure has."""

    title: str | None = option(
        None, "The title, as plain text; '' for none.  [from the system]", "TEXT", role=Role.FIGURE
    )
    size: Annotated[_Pair, AfterValidator(_fits_a_page)] = option(
        None, "The width and height in inches.", "W,H", role=Role.FIGURE
    )
    xlim: Limits = option(None, "The limits of the x axis.", "LOW,HIGH", role=Role.FIGURE)
    ylim: Limits = option(None, "The limits of the y axis.", "LOW,HIGH", role=Role.FIGURE)


def rendered(figure: Figure, file_format: str, *, dpi: int) -> bytes:
    """Return a figure as the content of a png, svg or pdf file."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=file_format, dpi=dpi)
    return buffer.getvalue()


class NotebookFigure(Figure):
    """A Matplotlib figure that a notebook displays even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


def add_zero_line(axes: Axes) -> None:
    """Draw a faint line at y = 0, behind the curves."""
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)


@dataclass(frozen=True, eq=False)
class Canvas:
    """The place where a figure is drawn: the caller's axes if some are `given`, and otherwise a new figure."""

    options: FigureOptions = field(default_factory=FigureOptions)
    given: tuple[Axes, ...] = ()

    def __post_init__(self) -> None:
        if self.given and self.options.size:
            raise OptionError("size", "the axes that are given have a figure already. Set the size of that.")

    def check_panels(self, *counts: int) -> None:
        """Raise InputError if the caller has given axes, and their number is none of `counts`."""
        if self.given and len(self.given) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError(f"ax: this figure needs {wanted} Axes, one for each panel, not {len(self.given)}.")

    def _new_figure(self, width: float, height: float) -> Figure:
        return NotebookFigure(figsize=self.options.size or (width, height), layout="constrained")

    def stacked(self, count: int) -> list[Axes]:
        """Return a main panel, and if `count` is 2 a smaller one below it. A caller's single Axes stays alone."""
        if self.given:
            return list(self.given)
        figure = self._new_figure(5.5, 3.8 if count == 1 else 5.6)
        panels = list(figure.subplots(count, sharex=True, squeeze=False, height_ratios=[2, 1.1][:count])[:, 0])
        for axes in panels:
            axes.tick_params(which="both", direction="in", top=True, right=True)
        return panels

    def single(self, title: str, x: str, y: str) -> Axes:
        """Return the axes of a figure with one panel, whose axis labels are `x` and `y`."""
        axes = self.stacked(1)[0]
        axes.set(xlabel=x, ylabel=y)
        axes.set_title(literal(title), fontsize=10)
        return axes

    def grid(self, count: int, what: str, *, width: float) -> list[Axes]:
        """Return `count` panels, two abreast and each `width` inches wide.

        Raises:
            InputError: If there are too many. `what` names in that message what the panels stand for.
        """
        if count > _MOST_PANELS:
            raise InputError(f"There are {count} {what}; choose up to {_MOST_PANELS} with --where.")
        self.check_panels(count)
        if self.given:
            return list(self.given)
        across = min(count, 2)
        down = math.ceil(count / across)
        figure = self._new_figure(across * width, 3.4 * down)
        return [figure.add_subplot(down, across, number) for number in range(1, count + 1)]

    def finish(self, *panels: Axes, has_x_limits: bool = False) -> Figure:
        """Give these panels the user's limits and title, place their legends, and return the figure that holds them.

        With `has_x_limits`, the caller has dealt with the option `xlim` already.
        """
        figure = panels[0].figure.figure  # the second step leads from a subfigure to the whole
        assert isinstance(figure, Figure)
        for axes in panels:
            if self.options.xlim and not has_x_limits:
                axes.set_xlim(self.options.xlim)
            if self.options.ylim:
                axes.set_ylim(self.options.ylim)
        title = self.options.title
        if title and len(panels) > 1 and not self.given:
            figure.suptitle(literal(title), fontsize=11)
        elif title is not None:
            for axes in panels:
                axes.set_title(literal(title), fontsize=10)
        clear_of_curves(figure, panels, may_grow=not (self.given or self.options.size))
        return figure
