"""A store and its parts as the Dataset that xarray would make of the merged file."""

from typing import Any

import numpy as np
import psutil
import xarray as xr

from neurosweep.errors import NeurosweepError
from neurosweep.store import sources, variables
from neurosweep.store.header import Header
from neurosweep.store.ledger import Ledger
from neurosweep.store.paths import StorePaths


def load_dataset(paths: StorePaths, header: Header | None = None) -> xr.Dataset:
    header = header or sources.require_header(paths)
    experiment = header.experiment
    grid = experiment.grid
    needed = experiment.store_bytes
    if needed > psutil.virtual_memory().total:
        raise NeurosweepError(
            f"{paths.file} holds {needed / 1e9:,.0f} GB, more than this machine's memory; "
            "merge it, and read parts of it with xarray.open_dataset"
        )
    arrays = {
        field.name: np.empty((grid.size, *field.row_shape), field.missing.dtype)
        for field in variables.fields(experiment)
        if field.name != variables.STATUS
    }
    ledger = Ledger(experiment, dict(arrays))
    sources.gather(paths, ledger)
    header = ledger.close(header)
    arrays[variables.STATUS] = ledger.status

    coded: dict[str, Any] = {
        coordinate.name: (coordinate.dimensions, coordinate.values, coordinate.attributes)
        for coordinate in variables.coordinates(experiment)
    }
    for field in variables.fields(header.experiment):
        values = arrays[field.name].reshape(grid.shape + field.row_shape)
        coded[field.name] = (field.dimensions, values, field.attributes)
    dataset = xr.Dataset(coded, attrs=variables.root_attributes(header))
    return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False).load()
