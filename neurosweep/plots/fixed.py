"""The parameters that a store holds fixed, and those on which two stores disagree."""

from typing import Any

import xarray as xr
import yaml

from neurosweep.quantities import as_text


def fixed_values(results: xr.Dataset) -> dict[str, Any]:
    """From the config that is kept in the store, and what is derived from fixed values alone."""
    config = yaml.safe_load(results.attrs.get("config", "")) or {}
    derived = {str(name): c.item() for name, c in results.coords.items() if c.ndim == 0}
    return {**config.get("parameters", {}), **derived}


def fixed_differently(first: xr.Dataset, second: xr.Dataset) -> list[str]:
    """`g = 5 against 8`, with the second store's value in front."""
    ours, theirs = fixed_values(first), fixed_values(second)
    return [
        f"{name} = {as_text(theirs[name])} against {as_text(value)}"
        for name, value in ours.items()
        if name in theirs and theirs[name] != value
    ]
