"""Make a `Model` from something else: a search, a trace, or a user's function."""
