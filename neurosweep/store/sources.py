"""Read all that is saved under a store's name: its parts, its file, and its earlier stores."""

import contextlib
import errno
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from neurosweep.errors import InputError
from neurosweep.store import part
from neurosweep.store.file_reader import StoreFile, open_store
from neurosweep.store.header import Header
from neurosweep.store.ledger import Ledger
from neurosweep.store.paths import StorePaths, listing
from neurosweep.store.presence import Presence, alive_in
from neurosweep.sweep import Experiment, Outcome

_log = logging.getLogger(__name__)


@dataclass
class PartsRead:
    #: The key of each part's experiment.
    sound: dict[Path, str] = field(default_factory=dict)
    damaged: list[Path] = field(default_factory=list)


def current_header(paths: StorePaths) -> Header | None:
    """Of the experiment that was run last."""
    parts = (found for folder in paths.writers() for found in _parts_in(folder, PartsRead()))
    newest_in_parts = next((header for header, _ in parts), None)
    headers = filter(None, [stored_header(paths), newest_in_parts])
    return max(headers, key=lambda header: header.started, default=None)


def require_header(paths: StorePaths) -> Header:
    if header := current_header(paths):
        return header
    raise InputError(f"there is no store {paths.file}; `neurosweep run CONFIG` makes one")


def stored_header(paths: StorePaths) -> Header | None:
    """Of the file alone."""
    with open_store(paths.file) as store:
        return store.header if store else None


def is_merged(paths: StorePaths, experiment: Experiment) -> bool:
    """Whether the file is this experiment's, and holds all that there is."""
    if any(_part_files(folder) for folder in paths.writers()):
        return False
    header = stored_header(paths)
    stored = header.experiment if header else None
    return stored is not None and (stored.key, stored.config) == (experiment.key, experiment.config)


def live_writers(paths: StorePaths) -> list[Presence]:
    return [presence for folder in paths.writers() if (presence := alive_in(folder))]


def survey(paths: StorePaths, experiment: Experiment, shard: str | None = None) -> Ledger:
    """Which of an experiment's points are saved; given a shard, at least which of its own."""
    ledger = Ledger(experiment)
    gather(paths, ledger, shard=shard)
    return ledger


def gather(paths: StorePaths, ledger: Ledger, *, shard: str | None = None) -> PartsRead:
    """Enter everything in the ledger. The file comes last, since a merge moves parts into it."""
    read = PartsRead()
    for folder in paths.writers_for(ledger.experiment.key, shard) if shard else paths.writers():
        for header, outcome in _parts_in(folder, read):
            ledger.enter(header, outcome)
    for path in read.damaged:
        _log.warning("The part %s is damaged, so its points count as pending.", path)
    with open_store(paths.file) as store:
        if store:
            _enter_file(store, ledger)
            # Whatever applies to the file's own experiment was copied when the file was made.
            if store.header.experiment.key != ledger.experiment.key:
                left_out = dict(ledger.left_out)
                for _, earlier in earlier_stores(paths, store.earlier):
                    if not ledger.experiment.excludes(earlier.header.experiment):
                        _enter_file(earlier, ledger)
                ledger.left_out = left_out  # the rest of an earlier store is safe where it is
    return read


def earlier_stores(paths: StorePaths, numbers: list[int]) -> Iterator[tuple[int, StoreFile]]:
    """Those that the user has not since removed or replaced."""
    for number in numbers:
        with contextlib.ExitStack() as stack:
            try:
                store = stack.enter_context(open_store(paths.earlier(number)))
            except InputError:
                continue
            if store:
                yield number, store


def _enter_file(store: StoreFile, ledger: Ledger) -> None:
    with_values = ledger.wants_values and not ledger.experiment.excludes(store.header.experiment)
    for outcome in store.outcomes(with_values):
        ledger.enter(store.header, outcome)


def _parts_in(folder: Path, read: PartsRead) -> Iterator[tuple[Header, Outcome]]:
    """A writer replaces small parts by a larger one, so if one vanishes, look again."""
    header = None
    seen: set[Path] = set()
    vanished = True
    while vanished:
        vanished = False
        for path in [path for path in _part_files(folder) if path not in seen]:
            seen.add(path)
            try:
                header, outcome = part.read_part(path, header)
            except part.DamagedPartError:
                read.damaged.append(path)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ESTALE):
                    raise
                vanished = True
            else:
                read.sound[path] = header.experiment.key
                yield header, outcome


def _part_files(folder: Path) -> list[Path]:
    return [path for path in listing(folder) if path.suffix == part.SUFFIX]
