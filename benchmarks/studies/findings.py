"""What a study hands back: a table and, for most, a plot."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from PIL import Image

from pytest_uglms.reporting.canvas import to_png


@dataclass(frozen=True)
class Findings:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    figure: Figure | None = None

    def markdown(self) -> str:
        lines = [f"| {' | '.join(map(str, row))} |" for row in (self.header, *self.rows)]
        return "\n".join([lines[0], "|---" * len(self.header) + "|", *lines[1:]])

    def png(self) -> bytes | None:
        """With a palette, which makes the file a third of the size."""
        if self.figure is None:
            return None
        drawn, small = Image.open(io.BytesIO(to_png(self.figure))), io.BytesIO()
        palette = drawn.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        palette.save(small, "png", optimize=True)
        return small.getvalue()


def panels(rows: int, columns: int, height_inches: float = 3.4) -> tuple[Figure, list[Axes]]:
    figure = Figure((9, height_inches), dpi=100, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def log_ticks(axes: Axes, x: Sequence[float] = (), y: Sequence[float] = ()) -> None:
    """Make each axis that is given ticks logarithmic, with plain numbers at just those."""
    for set_scale, axis, ticks in (
        (axes.set_xscale, axes.xaxis, x),
        (axes.set_yscale, axes.yaxis, y),
    ):
        if ticks:
            set_scale("log")
            axis.set_ticks(ticks)
            axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
            axis.set_minor_formatter(NullFormatter())
