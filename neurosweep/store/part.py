"""A part is one immutable file of finished points, with the experiment that they belong to.

It is a NumPy archive: the checksums of its zip format show any truncation or damage.
"""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.errors import InputError
from neurosweep.files import replacing
from neurosweep.store.header import FORMAT, Header, check_format
from neurosweep.sweep import Outcome

SUFFIX = ".npz"


class DamagedPartError(Exception):
    pass


def write_part(path: Path, header: Header, outcome: Outcome) -> None:
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "header": _packed(header.to_json()),
        "index": outcome.index,
        "failure": outcome.failure,
        "reasons": _packed("\0".join(outcome.reasons)),
        **{f"axes/{name}": values for name, values in header.experiment.grid.columns.items()},
        **{f"values/{name}": values for name, values in outcome.values.items()},
    }
    with replacing(path) as file:
        np.savez(file, **arrays)


def read_part(path: Path, known: Header | None = None) -> tuple[Header, Outcome]:
    """`known` spares parsing the header again, which all parts of one writer share."""
    content = path.read_bytes()
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))

        def array(name: str) -> NDArray[Any]:
            # Read whole, so that the checksum is tested before anything is parsed.
            return np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")))

        check_format(int(array("format")), path)
        header = known or Header.from_json(
            _unpacked(array("header")), lambda name: array(f"axes/{name}")
        )
        values = {name: array(f"values/{name}") for name in header.experiment.outputs}
        reasons = _unpacked(array("reasons")).split("\0")
        return header, Outcome(array("index"), values, array("failure"), reasons)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a broken zip directory can raise almost anything
        raise DamagedPartError(str(error)) from error


def _packed(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode(), np.uint8)


def _unpacked(array: NDArray[np.uint8]) -> str:
    return array.tobytes().decode()
