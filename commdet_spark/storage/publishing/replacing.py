"""Replace an output file by file, from a staging area inside it: for object stores, and folders that cannot be renamed.

1. The seals, such as run.json, are set aside, and then the earlier files whose names are needed.
2. The new files are brought in, and the journal is committed.
3. The earlier files are removed, and the new seals are brought in.

Up to the commit every earlier part is in its table, under its own name or a spare one. So removals alone, which work
on a store that takes no more writes, give the earlier tables back.
"""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.journal import COMMIT, JOURNAL, Journal, is_part, seals, unsealed
from commdet_spark.storage.publishing.manifest import INNER_STAGING_AREA
from commdet_spark.storage.transfer import Transfers, same_content

_THREADS = 16


class ByCopy:
    def __init__(self, output: Location) -> None:
        self._output = output
        self._transfers = Transfers()
        self.staging_area = output / INNER_STAGING_AREA

    def place(self, staging: Location) -> None:
        """After a failure, `recover` brings the earlier output back, or finishes if it was too late for that."""
        output = self._output
        journal = Journal(staging.name, self._files(), staging.sizes())
        journal.write(output)
        self._unseal(journal)
        _each(lambda name: self._bring(name, journal.spare(name), journal.earlier[name]), journal.displaced)
        _each(lambda name: self._bring(journal.staged(name), name, journal.new[name]), unsealed(journal.new))
        (output / COMMIT).write_bytes(b"")
        try:
            self._finish(journal)
        except OSError as error:
            if journal.earlier:
                raise OSError(f"{error}; the new output is whole, and the next run on it will finish") from error
            (output / COMMIT).remove()  # nothing was replaced, so the output can still be absent
            raise

    def recover(self) -> None:
        if journal := Journal.read(self._output):
            (self._finish if (self._output / COMMIT).exists() else self._undo)(journal)

    def _unseal(self, journal: Journal) -> None:
        for name in reversed(seals(journal.earlier)):
            file = self._output / name
            if file.exists():
                self._bring(name, journal.spare(name), journal.earlier[name])
            if file.exists():  # it was copied, and goes only once the store has shown that it would take it back
                self._bring(journal.spare(name), name, journal.earlier[name])
                file.remove()

    def _finish(self, journal: Journal) -> None:
        self._remove([*(journal.earlier.keys() - journal.new), *map(journal.spare, filter(is_part, journal.displaced))])
        for name in seals(journal.new):
            if (self._output / journal.staged(name)).exists():
                self._bring(journal.staged(name), name, journal.new[name])
        (self._output / JOURNAL).remove()

    def _undo(self, journal: Journal) -> None:
        (self.staging_area / journal.staging).remove()  # first, as the store may be full
        added = journal.new.keys() - journal.earlier
        for name in reversed(seals(added)):
            (self._output / name).remove()
        self._remove(added)
        if waiting := [name for name in journal.displaced if (self._output / journal.spare(name)).exists()]:
            self._unseal(journal)  # which an earlier attempt may have sealed again
        refusals: list[OSError] = []
        _each(lambda name: self._put_back(journal, name, refusals), waiting)
        for name in seals(journal.earlier):
            if not (self._output / name).exists() and (self._output / journal.spare(name)).exists():
                self._bring(journal.spare(name), name, journal.earlier[name])
        if refusals:  # the earlier output is whole, and the journal stays until its parts have their own names again
            raise refusals[0]
        (self._output / JOURNAL).remove()

    def _put_back(self, journal: Journal, name: str, refusals: list[OSError]) -> None:
        file, spare = self._output / name, self._output / journal.spare(name)
        if spare.info().size == journal.earlier[name]:  # else it was cut short, and the file was never touched
            try:
                self._bring(journal.spare(name), name, journal.earlier[name])
            except OSError as error:
                if not same_content(spare, file):
                    if not is_part(name):
                        raise
                    file.remove()
                    refusals.append(error)
                    return
        spare.remove()

    def _files(self) -> dict[str, int]:
        return {
            name: size for name, size in self._output.sizes().items() if not name.startswith(f"{INNER_STAGING_AREA}/")
        }

    def _bring(self, source: str, target: str, size: int) -> None:
        self._transfers.bring(self._output / source, self._output / target, size)

    def _remove(self, names: Iterable[str]) -> None:
        """Remove files, and the folders that this leaves empty."""
        names = list(names)
        _each(lambda name: (self._output / name).remove(), names)
        if emptied := _folders(names):
            for folder in sorted(emptied - _folders(self._files()), reverse=True):
                (self._output / folder).remove()


def _folders(names: Iterable[str]) -> set[str]:
    parents = {posixpath.dirname(name) for name in names} - {""}
    return parents | _folders(parents) if parents else parents


def _each(action: Callable[[str], None], names: Iterable[str]) -> None:
    """A failure cancels what has not begun, and is raised when the rest has ended."""
    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(action, names))
