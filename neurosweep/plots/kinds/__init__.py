"""One module per kind of figure, each with a `draw(subject)` and a line in `request.OPTIONS`."""
