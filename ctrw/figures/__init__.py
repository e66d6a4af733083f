"""Densities, maps and curves, drawn from plain arrays onto Matplotlib's axes in one style.

Importing the package does not load Matplotlib; the modules that draw do.
"""

from ctrw.figures.panels import LARGE, NORMAL, SMALL, Drawable, Panel

__all__ = ["LARGE", "NORMAL", "SMALL", "Drawable", "Panel"]
