"""The files that make up the plugin, and copies of them under its installed name."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NAME = "rsiqa"
_PARTS = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "icons",
    "processing_provider",
    "rsiqa_plugin",
)


def plugin_files() -> list[Path]:
    """Paths relative to the checkout."""
    found = [path for part in _PARTS for path in (ROOT / part, *(ROOT / part).rglob("*"))]
    return sorted(p.relative_to(ROOT) for p in found if p.is_file() and "__pycache__" not in p.parts)


def copy_plugin(plugins: Path) -> Path:
    """Put a fresh copy in a plugins folder."""
    target = plugins / NAME
    shutil.rmtree(target, ignore_errors=True)
    for path in plugin_files():
        (target / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / path, target / path)
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["copy"])
    parser.add_argument("folder", type=Path)
    copy_plugin(parser.parse_args().folder)


if __name__ == "__main__":
    main()
