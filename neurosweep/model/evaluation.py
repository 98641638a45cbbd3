"""Call a model so that a point's trouble stays its own, and no value is stored wrongly."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.errors import NeurosweepError
from neurosweep.model.batch import Batch, PointError
from neurosweep.model.declaration import WORD_BYTES, Output
from neurosweep.model.model import Continuation, Model, failure_reason


@dataclass(frozen=True)
class Rows:
    """Checked results of the leading rows of a batch, in the types that they are stored in."""

    count: int
    values: Mapping[str, NDArray[Any]]
    failures: Mapping[int, str]

    @classmethod
    def failed(cls, outputs: Mapping[str, Output], count: int, reason: str) -> "Rows":
        values = {name: output.blank(count) for name, output in outputs.items()}
        return cls(count, values, dict.fromkeys(range(count), reason))

    @classmethod
    def joined(cls, pieces: Sequence["Rows"]) -> "Rows":
        if len(pieces) == 1:
            return pieces[0]
        count = 0
        failures: dict[int, str] = {}
        for piece in pieces:
            failures |= {count + row: reason for row, reason in piece.failures.items()}
            count += piece.count
        values = {
            name: np.concatenate([p.values[name] for p in pieces]) for name in pieces[0].values
        }
        return cls(count, values, failures)


def evaluate_rows(model: Model, batch: Batch) -> Rows:
    """One row at least, and more until the batch's deadline."""
    pieces: list[Rows] = []
    position = 0
    while position < len(batch) and not (pieces and time.monotonic() > batch.deadline):
        pieces.append(_narrowed(model, batch.rows(position, position + model.rows_per_call)))
        position += pieces[-1].count
    return Rows.joined(pieces)


def walk(continuation: Continuation, batch: Batch) -> Rows:
    """Each row starts from the state that the one before it ended in."""
    pieces = []
    state = None
    for point in batch.points():
        try:
            values, state = continuation.step(point, state)
            pieces.append(Rows(1, _checked(continuation.outputs, _as_one_row(values), 1), {}))
        except NeurosweepError:
            raise
        except Exception as error:
            reason = failure_reason(error)
            later = len(batch) - len(pieces) - 1
            pieces.append(Rows.failed(continuation.outputs, 1, reason))
            pieces.append(
                Rows.failed(continuation.outputs, later, f"an earlier step failed: {reason}")
            )
            break
    return Rows.joined(pieces)


def _as_one_row(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.asanyarray(value)[np.newaxis] for name, value in values.items()}


def _narrowed(model: Model, batch: Batch) -> Rows:
    """An exception is narrowed down to the rows that raise it."""
    try:
        results = model.evaluate(batch)
        count = results.finished or len(batch)
        if count > len(batch) or not all(0 <= row < count for row in results.failures):
            raise PointError("the model's results name a row that the batch does not have")
        values = _checked(model.outputs, results.values, count, list(results.failures))
        return Rows(count, values, results.failures)
    except NeurosweepError:  # trouble with the run, for which no point is to blame
        raise
    except Exception as error:
        if len(batch) == 1:
            return Rows.failed(model.outputs, 1, failure_reason(error))
    half = len(batch) // 2
    first = _narrowed(model, batch.rows(0, half))
    if first.count < half or time.monotonic() > batch.deadline:
        return first
    return Rows.joined([first, _narrowed(model, batch.rows(half, len(batch)))])


def _checked(
    outputs: Mapping[str, Output], given: Mapping[str, Any], count: int, failed: Sequence[int] = ()
) -> dict[str, NDArray[Any]]:
    if absent := outputs.keys() - given.keys():
        raise PointError(f"the model gave no {', '.join(sorted(absent))}")
    return {
        name: _stored(name, output, given[name], count, failed) for name, output in outputs.items()
    }


def _stored(
    name: str, output: Output, given: Any, count: int, failed: Sequence[int]
) -> NDArray[Any]:
    """A copy, since a model may reuse its arrays. Masked entries become missing ones."""
    values, shape = np.asarray(given), (count, *output.shape)
    if values.shape != shape:
        raise PointError(f"the model gave {name} the shape {values.shape}, not {shape}")
    if values.dtype.kind not in ("SU" if output.kind == "word" else "biuf"):
        raise PointError(f"the model gave {name} values of type {values.dtype}, not {output.kind}")
    if values.dtype.kind == "U":
        values = np.char.encode(values, "utf-8")
    with np.errstate(invalid="ignore"):
        stored = values.astype(output.dtype)
    if output.kind == "real" and type(given) is np.ndarray:
        return stored
    ignored = np.ma.getmaskarray(given).copy()
    ignored[list(failed)] = True
    stored[ignored] = output.missing
    if output.kind != "real":
        wrong = stored != values
        if choices := {"flag": 2, "category": len(output.categories)}.get(output.kind):
            wrong |= (stored < 0) | (stored >= choices)
        if (wrong & ~ignored).any():
            limit = f" ({WORD_BYTES} bytes at most)" if output.kind == "word" else ""
            raise PointError(
                f"the model gave {name} a value that a {output.kind} cannot hold{limit}"
            )
    return stored
