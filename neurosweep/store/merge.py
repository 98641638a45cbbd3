"""Replace a store's file by one that holds its parts too, and set aside what no longer fits."""

import contextlib
import itertools
import logging
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from neurosweep.errors import NeurosweepError
from neurosweep.files import UNFINISHED, publish
from neurosweep.store import file_writer, presence, sources, variables
from neurosweep.store.claim import Claim
from neurosweep.store.file_reader import open_store
from neurosweep.store.header import Header
from neurosweep.store.ledger import Ledger
from neurosweep.store.paths import StorePaths, listing

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Draft:
    """A store's file with all its results, before it has a name."""

    path: Path
    header: Header
    ledger: Ledger
    parts: sources.PartsRead

    def finish(self, earlier: list[int]) -> None:
        file_writer.finish(self.path, self.header, self.ledger.failures(), earlier)


def write_draft(
    paths: StorePaths, header: Header, path: Path, forget_failures: bool = False
) -> Draft:
    with file_writer.create(path, header.experiment) as arrays:
        status = arrays.pop(variables.STATUS)
        ledger = Ledger(header.experiment, arrays, forget_failures=forget_failures)
        parts = sources.gather(paths, ledger)
        status.write_all(ledger.status)
        return Draft(path, ledger.close(header), ledger, parts)


def merge(paths: StorePaths, claim: Claim, header: Header) -> None:
    """Make the file hold `header`'s experiment, with every saved result that belongs to it."""
    if not sources.is_merged(paths, header.experiment):
        if sources.current_header(paths):
            _replace_file(paths, claim, header)
        else:
            publish(_empty_draft(claim, header), paths.file)
    _tidy(paths)


def reopen_failures(paths: StorePaths, claim: Claim, header: Header) -> None:
    """Merge, and make the failed points pending again."""
    _replace_file(paths, claim, header, forget_failures=True)


def start_afresh(paths: StorePaths, claim: Claim, header: Header) -> None:
    """Replace the store by an empty one. Earlier stores stay on disk, but are no longer its own."""
    draft = _empty_draft(claim, header)
    for folder in paths.writers():
        claim.discard(folder)
    publish(draft, paths.file)


def _empty_draft(claim: Claim, header: Header) -> Path:
    path = claim.draft()
    file_writer.create_empty(path, header.experiment)
    file_writer.finish(path, header, Ledger(header.experiment).failures(), [])
    return path


def _replace_file(
    paths: StorePaths, claim: Claim, header: Header, forget_failures: bool = False
) -> None:
    live = {writer.experiment: writer for writer in sources.live_writers(paths)}
    live.pop(header.experiment.key, None)
    draft = write_draft(paths, header, claim.draft(), forget_failures)
    left_out = draft.ledger.left_out
    with open_store(paths.file) as store:
        stored, additions = (store.header, store.additions) if store else (None, [])
        earlier = {
            number: kept.header.experiment.key
            for number, kept in sources.earlier_stores(paths, store.earlier if store else [])
            # A twin of the file is none that it set aside, but one that the user has put there.
            if store and kept.header.experiment.key != store.header.experiment.key
        }
    if stored and stored.experiment.key in left_out and live:
        raise NeurosweepError(
            f"{paths.file} would be set aside ({_difference(header, stored)}), but another config "
            f"is still running on it ({next(iter(live.values()))}). Merge when that has ended"
        )

    linked = _link_aside(paths, claim) if additions else None
    if linked:
        added = ", ".join(additions)
        _log.warning(
            "%s is kept as %s, for what was added to it: %s.",
            paths.file,
            paths.earlier(linked),
            added,
        )
    for key, source in left_out.items():
        if key not in live:
            number = next((n for n, kept_key in earlier.items() if kept_key == key), None)
            if number is None and key not in draft.parts.sound.values():
                number = linked or _link_aside(paths, claim)
            else:
                number = _write_aside(paths, claim, source, number)
            earlier[number] = key
            _log.warning(
                "The config has changed: %s. The earlier results are kept as %s.",
                _difference(header, source),
                paths.earlier(number),
            )

    picked_up = [number for number, key in earlier.items() if key == header.experiment.key]
    draft.finish([number for number in earlier if number not in picked_up])
    if stored:
        with contextlib.suppress(OSError):
            shutil.copymode(paths.file, draft.path)
    publish(draft.path, paths.file)

    for number in picked_up:
        with open_store(paths.earlier(number)) as kept_store:
            if kept_store and not kept_store.additions:
                claim.discard(kept_store.path)
        _log.info("Picked up %s again.", paths.earlier(number))
    for path, key in draft.parts.sound.items():
        if key not in left_out or key not in live:
            path.unlink(missing_ok=True)
    for path in draft.parts.damaged:
        paths.damaged.mkdir(exist_ok=True)
        path.rename(paths.damaged / f"{path.parent.name}-{path.name}")


def _link_aside(paths: StorePaths, claim: Claim) -> int:
    """Give the file a second name, so that it is kept exactly as it is."""
    number, copy = _free_number(paths), claim.draft()
    try:
        copy.hardlink_to(paths.file)
    except OSError:
        shutil.copy2(paths.file, copy)
    publish(copy, paths.earlier(number))
    return number


def _write_aside(paths: StorePaths, claim: Claim, header: Header, number: int | None) -> int:
    draft = write_draft(paths, header, claim.draft())
    draft.finish([])
    number = number or _free_number(paths)
    publish(draft.path, paths.earlier(number))
    return number


def _free_number(paths: StorePaths) -> int:
    return next(
        number for number in itertools.count(1) if not os.path.lexists(paths.earlier(number))
    )


def _difference(now: Header, before: Header) -> str:
    return "; ".join(now.experiment.differences(before.experiment))


def _tidy(paths: StorePaths) -> None:
    """Clear away what dead writers left, other than their parts."""
    for folder in paths.writers():
        if not presence.alive_in(folder):
            with contextlib.suppress(OSError):
                for path in listing(folder):
                    if path.name == presence.NAME or path.suffix == UNFINISHED:
                        path.unlink()
                folder.rmdir()
