"""How a result names its pictures. `plot()`, the report and the exported figures all draw these."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

from ctrw.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = tuple[float, float]

#: Width and height in inches. A row of a report holds four, three or two of them.
SMALL, NORMAL, LARGE = (2.7, 2.1), (3.6, 2.7), (5.4, 3.3)


@dataclass(frozen=True)
class Panel:
    """One picture, not yet drawn.

    Args:
        draw: Takes the axes to draw on, and Matplotlib's keywords.
        caption: What a report writes under it.
        size: Its width and height in a report, in inches.
        main: Whether it is part of the whole figure that `plot()` returns.
    """

    draw: Callable[..., object]
    caption: str = ""
    size: Size = NORMAL
    main: bool = True


class Drawable:
    """Gives `plot` to any class that names its `panels`."""

    def panels(self) -> dict[str, Panel]:
        """The pictures of this result, by the names that `plot` takes."""
        raise NotImplementedError

    @overload
    def plot(self, panel: None = None, *, ax: None = None, **style: Any) -> Figure: ...
    @overload
    def plot(self, panel: str, *, ax: Axes | None = None, **style: Any) -> Axes: ...
    @overload
    def plot(self, panel: None = None, *, ax: Axes, **style: Any) -> Axes: ...
    def plot(
        self, panel: str | None = None, *, ax: Axes | None = None, **style: Any
    ) -> Figure | Axes:
        """Draw one panel, or the whole figure. Matplotlib's global settings are left alone.

        Args:
            panel: A name from `panels()`, such as "x", "age" or "joint" for a law. Without one,
                the main panels share a new figure, or the first is drawn on `ax`.
            ax: The axes to draw on, which keep their own style. Default: a new figure.
            **style: Matplotlib's keywords for the curves (`label`, `color`, `linestyle`, ...),
                or for the cells of a map (`cmap`, `vmin`, ...). Densities and maps also take
                `time`, to choose among the output times.

        Returns:
            The axes if a panel or `ax` was given, and otherwise the figure.
        """
        panels = self.panels()
        if not panels:
            raise InputError("This result holds nothing to draw. Print it to see why.")
        if panel is not None and not (isinstance(panel, str) and panel in panels):
            raise InputError(
                f"There is no panel {panel!r}. Give one of {', '.join(map(repr, panels))}, "
                "and pass axes as ax=."
            )
        main = [one for one in panels.values() if one.main] or list(panels.values())
        if panel is None and ax is None:
            return _figure_with(main, style, self._figure_title())
        chosen = main[0] if panel is None else panels[panel]
        if ax is None:
            return _figure_with([chosen], style).axes[0]
        chosen.draw(ax, **style)
        return ax

    def _figure_title(self) -> str:
        model = getattr(self, "model", None)
        return "" if model is None else str(model.title)


def _figure_with(panels: list[Panel], style: dict[str, Any], title: str = "") -> Figure:
    from ctrw.figures.style import new_figure

    large = any(panel.size == LARGE for panel in panels)
    columns = min(len(panels), 2 if large or len(panels) == 4 else 3)
    figure = new_figure(len(panels), columns, (4.4, LARGE[1]) if large else NORMAL, title)
    for panel, axes in zip(panels, figure.axes, strict=True):
        panel.draw(axes, **style)
    return figure
