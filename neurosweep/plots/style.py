"""The look that all figures share. The colours are Okabe and Ito's, and viridis."""

from typing import Any

#: Applied while a figure is drawn or saved, and never left behind.
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.labelsize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.grid": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.5,
    "savefig.dpi": 300,
    # Labels are escaped for matplotlib's own typesetter.
    "text.usetex": False,
    "text.parse_math": True,
    # Text stays text, for journals and drawing programs.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "neurosweep",  # the same figure gives the same file
}

BLUE, VERMILION = "#0072b2", "#d55e00"
DISTINCT = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", VERMILION, "#f0e442", "#000000")
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
INK = "#1a1a1a"
#: For what is false or off the scale, and for a result that is no number.
PALE, UNDEFINED = "#ececec", "#a6a6a6"
FAILED = "#a11d00"
DASHED = (0, (3.5, 2))
#: The two sides of a loop. The second is dashed and on top, so both show where they coincide.
PAIR_LINES: tuple[Any, Any] = ("solid", DASHED)
PAIR_COLOURS = (BLUE, VERMILION)

#: Beyond this many pieces, an artist goes into a PDF or an SVG as an image.
MOST_VECTOR_PIECES = 4000
