"""couponsim's own source: which code is ours, and whether any of it has changed."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGES = ("sim", "policies", "scenarios", "couponsim")
FOLDERS = tuple(Path(__file__).parents[1] / package for package in PACKAGES)


def is_ours(kind: type) -> bool:
    """Whether a class is built in. The examples stand for a user's own code."""
    return kind.__module__.partition(".")[0] in PACKAGES and not kind.__module__.startswith("scenarios.examples")


@cache
def source_digest() -> str:
    """Changes with any source file, even where the version number does not."""
    digest = hashlib.sha256()
    for folder in FOLDERS:
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
