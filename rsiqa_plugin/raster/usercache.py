"""Where the plugin keeps files that are safe to delete."""

from __future__ import annotations

import os
from pathlib import Path


def cache_folder() -> Path:
    """In the user's cache, since an archive may be read-only and the temporary folder may be RAM."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(cache) / "rsiqa"
