"""The command line: parse, call and print. Commands import what they need late."""

from neurosweep.cli.app import main

__all__ = ["main"]
