"""An output as colour, on the cells of a map or on the dots of a scatter."""

import numpy as np
import xarray as xr

from neurosweep.plots import labels, log_scale
from neurosweep.plots.cells import Cells
from neurosweep.plots.colour_scale import add_colour_bar, colour_scale
from neurosweep.plots.curves import distinct_colours
from neurosweep.plots.dots import Dots
from neurosweep.plots.request import Request
from neurosweep.plots.statistics import (
    is_drawn_as_words,
    is_flag,
    is_whole,
    mean,
    meanings,
    most_frequent,
)
from neurosweep.plots.style import BLUE, PALE
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import View


def colour_by(marks: Cells | Dots, view: View, name: str, subject: Subject) -> None:
    """Numbers get a colour bar, and words a legend."""
    output = view.results[name]
    if is_drawn_as_words(output, view.replicates):
        subject.refuse_number_options(name)
        _paint_words(marks, view, output)
    else:
        _paint_numbers(marks, view, output, subject.request)


def _paint_numbers(marks: Cells | Dots, view: View, output: xr.DataArray, request: Request) -> None:
    name = str(output.name)
    values = mean(view.samples(name))
    shown = log_scale.positive(values, name) if request.log else values
    include = (0, 1) if is_flag(output) else ()
    scale = colour_scale(shown, request, include, whole=is_whole(output, values))
    marks.paint(shown, scale, name)
    if request.log:
        marks.paint_regions({"zero or below": (values <= 0, PALE)})
    marks.mark_gaps(np.isnan(values), [name])
    marks.mark_partial([name])
    add_colour_bar(marks.sheet, scale, labels.value_label(output, averaged=True))
    marks.sheet.notes += view.replicate_note("share" if is_flag(output) else "mean")


def _paint_words(marks: Cells | Dots, view: View, output: xr.DataArray) -> None:
    name, words = str(output.name), meanings(output)
    codes = most_frequent(view.samples(name), len(words))
    colours = [PALE, BLUE] if is_flag(output) else distinct_colours(len(words))
    marks.paint_regions(
        {labels.literal(word): (codes == code, colours[code]) for code, word in enumerate(words)}
    )
    marks.mark_gaps(np.isnan(codes), [name])
    marks.mark_partial([name])
    marks.sheet.notes.insert(0, labels.value_label(output))
    marks.sheet.notes += view.replicate_note("most frequent")
