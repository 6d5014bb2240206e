"""numba's cache of compiled code, with three changes.

- It serves a read-only install. numba's own reads only where it can write, and gives up if neither
  the package nor the home folder is writable.
- Code is stale when any function that was compiled into it has changed, in whichever file.
- Loading does not set up the compiler, which would import much of scipy.
"""

import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

from varstream.models.jit.first_compile import announce


class CodeCache:
    """Stands in for the cache of one function's dispatcher."""

    cache_path = None

    def __init__(self, function: FunctionType) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        for folder in _folders(self._function):
            with suppress(OSError):
                if found := self._in(folder)._load_overload(signature, context):
                    return found
        announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        for folder in _folders(self._function):
            with suppress(OSError):
                self._in(folder).save_overload(signature, result)
                return

    def _in(self, folder: Path) -> Any:
        """Return numba's own cache, held to one folder."""
        stamp = hashlib.sha256(b"".join(map(Path.read_bytes, _sources(self._function)))).digest()
        locator = caching.InTreeCacheLocator(self._function, self._function.__code__.co_filename)
        locator.get_cache_path, locator.get_source_stamp = lambda: str(folder), lambda: stamp
        locator.from_function = lambda *_: locator
        storage = type(
            "Storage", (caching.CompileResultCacheImpl,), {"_locator_classes": [locator]}
        )
        return type("Cache", (caching.Cache,), {"_impl_class": storage})(self._function)


def _folders(function: FunctionType) -> Iterator[Path]:
    """Yield the places for a function's code, the preferred first."""
    source = function.__code__.co_filename
    own = caching.InTreeCacheLocator.get_suitable_cache_subpath(source)
    yield Path(config.CACHE_DIR, own) if config.CACHE_DIR else Path(source).parent / "__pycache__"
    yield Path(caching.UserWideCacheLocator(function, source).get_cache_path())
    if private := _private_folder():
        yield private / own


def _private_folder() -> Path | None:
    """Return a temporary folder, unless another user could have put code in it."""
    with suppress(OSError, AttributeError):  # Windows has no user numbers
        folder = Path(tempfile.gettempdir(), f"varstream-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o22:
            return folder
    return None


def _sources(function: FunctionType) -> list[Path]:
    """Return the files of the function and of all that it calls, and that of numba's options."""
    reached = [function]
    for caller in reached:
        for name in caller.__code__.co_names:
            named = caller.__globals__.get(name)
            callee = getattr(named, "py_func", named)
            if isinstance(callee, FunctionType) and callee not in reached:
                reached.append(callee)
    files = {Path(each.__code__.co_filename) for each in reached}
    return sorted(files | {Path(__file__).with_name("decorators.py")})
