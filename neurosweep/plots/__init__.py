"""Figures of labelled arrays. Nothing here knows a model or the layout of a store."""
