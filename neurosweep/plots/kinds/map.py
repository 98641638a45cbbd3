"""One output over two axes, as colour."""

from matplotlib.figure import Figure

from neurosweep.plots.cells import Cells, map_preferences
from neurosweep.plots.colouring import colour_by
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import arrange


def draw(subject: Subject) -> Figure:
    name = subject.value()
    preferences = {**map_preferences(subject)}
    if own := subject.own_dims(name):
        preferences |= {"x": own[::-1], "y": [*own, *subject.prefers("x", "y")]}
    view = arrange(subject, [name], preferences)

    cells = Cells(view)
    colour_by(cells, view, name, subject)
    return cells.sheet.finish()
