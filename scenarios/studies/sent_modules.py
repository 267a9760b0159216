"""Lets a worker import the user's modules from the sources that came with a study."""

import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType

from scenarios.studies.user_modules import Source


def make_importable(sources: dict[str, Source]) -> None:
    """Replaces those of the study before, since a worker outlives a study, and the user may have edited them."""
    for finder in sys.meta_path.copy():
        if isinstance(finder, _Finder):
            sys.meta_path.remove(finder)
            for name in finder.imported:
                sys.modules.pop(name, None)
    sys.meta_path.insert(0, _Finder(sources))  # first, since the worker's own disk may hold an older copy


class _Finder(MetaPathFinder):
    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources = sources
        self.imported: set[str] = set()

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """A module keeps the paths that it had, so that it finds its data files wherever the disk is shared."""
        source = self._sources.get(fullname)
        if source is None:
            return None
        self.imported.add(fullname)
        spec = ModuleSpec(fullname, _Loader(fullname, source), origin=source.file)
        spec.has_location = source.file is not None
        if source.folder is not None:
            spec.submodule_search_locations = [source.folder]
        return spec


class _Loader(SourceFileLoader):
    """Takes the code from what was sent, and never from this machine's files or their cached bytecode."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.file or name)
        self._text = source.text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)
