"""`make pictures`: the manual's pictures, from its own examples on the generated sample."""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from scripts.qgis_process import QgisProcess
from tests.support.browser import chromium
from tests.support.manual import DOCS, run_tool_examples
from tests.support.rasters import read

# For each picture: its report, which section of it, and which figures of that.
_SECTIONS = {
    "overview": ("wnss", 0, [0, 1]),
    "wnss": ("wnss", 2, [0, 1]),
    "referencequality": ("referencequality", 0, [0, 1, 2]),
    "coloursimilarity": ("coloursimilarity", 0, [0, 1]),
    "fusionquality": ("fusionquality", 3, [0]),
    "screen": ("screen", 0, [0, 1, 2, 3]),
}
_DETAILS = {"degrade": ("sample", "soft"), "pansharpen": ("upsampled", "mtf-glp")}
_TOWN = np.s_[:, 560:700, 560:770]


def _section(browser, report, section, figures):
    """The finding, and some figures of one section."""
    browser.open(report, 900)
    browser.evaluate(f"""
        const kept = document.querySelectorAll('section')[{section}].querySelector('.figures');
        kept.replaceChildren(...{figures}.map(index => kept.children[index]));
        kept.style.marginTop = '1rem';
        document.querySelector('main').replaceChildren(document.querySelector('.finding'), kept);
        document.querySelectorAll('header, footer').forEach(part => part.remove());
        document.body.style.padding = '.6rem';
    """)
    return Image.open(io.BytesIO(browser.screenshot("body"))).convert("RGB")


def _side_by_side(*rasters):
    first, second = (read(path)[_TOWN].transpose(1, 2, 0).repeat(2, 0).repeat(2, 1) for path in rasters)
    return Image.fromarray(np.hstack([first, np.full_like(first[:, :12], 255), second]))


def main():
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder = Path(name)
        run_tool_examples(QgisProcess(folder / "profile"), folder)
        pictures = {
            key: _section(browser, folder / f"{tool}.html", *part) for key, (tool, *part) in _SECTIONS.items()
        }
        for key, stems in _DETAILS.items():
            pictures[key] = _side_by_side(*(folder / f"{stem}.tif" for stem in stems))
    for key, picture in pictures.items():
        picture.save(DOCS / "pictures" / f"{key}.jpg", quality=85, subsampling=0, optimize=True)


if __name__ == "__main__":
    main()
