"""Keep results on disk so that no crash, race or edited config can lose or mix them.

Runs only ever add immutable parts. One process at a time folds them into a new HDF5 file, renames
it over the old one, and then deletes the parts that it holds. Readers need no lock: they read the
parts first and the file last, so whatever vanishes under them turns up in what they read next.
"""
