"""Limits far above real use, checked before anything of that size is built."""

CONFIG_BYTES = 1_000_000
NESTING = 16
#: Keys and values, with every alias expanded.
ENTRIES = 200_000
DIMENSIONS = 20
AXIS_VALUES = 1_000_000
POINTS = 2_000_000_000
#: Whole numbers stay exact in any reader that turns them into floats.
WHOLE_NUMBER = 2**53
PROBLEMS_SHOWN = 20
