"""The house style, and figures that more than one notebook or command draws."""

from keeflib.plots.style import COLOURS, figure

__all__ = ["COLOURS", "figure"]
