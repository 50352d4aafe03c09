"""Read a result whose replacement was cut off, without writing anything."""

from __future__ import annotations

import posixpath
from dataclasses import dataclass

from commdet_spark.storage.layout import SUMMARY
from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.journal import COMMIT, Journal, seals


def as_published(folder: Location) -> Location:
    """The folder itself, or if it lost its run.json in mid-replacement, a view of it as the next run will leave it."""
    if not folder.is_folder() or (folder / SUMMARY).exists() or not (journal := Journal.read(folder)):
        return folder
    sizes = folder.sizes()
    if COMMIT in sizes:
        names = {name: name for name in journal.new}
        names |= {name: journal.staged(name) for name in seals(journal.new) if journal.staged(name) in sizes}
    else:
        spares = {name: journal.spare(name) for name in journal.earlier}
        names = {name: spare if sizes.get(spare) == journal.earlier[name] else name for name, spare in spares.items()}
    return _View(folder.filesystem, folder.path, folder.uri, folder, "", names) if SUMMARY in names else folder


@dataclass(frozen=True)
class _View(Location):
    output: Location
    inside: str  # this folder's name, relative to the output
    stored_as: dict[str, str]

    def __truediv__(self, name: str) -> Location:
        inside = posixpath.join(self.inside, name)
        if inside in self.stored_as:
            return self.output / self.stored_as[inside]
        plain = self.output / inside
        return _View(plain.filesystem, plain.path, plain.uri, self.output, inside, self.stored_as)

    def sizes(self) -> dict[str, int]:
        return {name: (self / name).info().size for name in self._below()}

    def children(self) -> list[Location]:
        return [self / name for name in sorted({name.partition("/")[0] for name in self._below()})]

    def _below(self) -> list[str]:
        prefix = posixpath.join(self.inside, "")
        return [name.removeprefix(prefix) for name in self.stored_as if name.startswith(prefix)]
