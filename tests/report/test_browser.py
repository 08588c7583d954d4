"""Every report in Chromium, in both languages, with names that are long and awkward."""

import os

import pytest

import rsiqa_plugin as rsiqa
from tests.support.archives import mixed_archive
from tests.support.rasters import pan_pair
from tests.support.tools import REPORTING

_LONG = "S2B_MSIL2A_20240612T100559_N0510_R022_T33UVP_20240612T131402_"
# A phone, a tablet, a desktop, and the printable width of A4.
_VIEWS = [(320, "screen"), (700, "screen"), (1200, "screen"), (680, "print")]

_CUT_OFF = """
const outside = (box, frame) => box.width && (box.left < frame.left - 1 || box.right > frame.right + 1);
const page = {left: 0, right: document.documentElement.clientWidth};
const frameOf = element => element.ownerSVGElement?.getBoundingClientRect() ?? page;
const tall = (box, frame) => box.top < frame.top - 3 || box.bottom > frame.bottom + 3;
return [...document.querySelectorAll('body *:not(svg *), svg text')].filter(element => {
    const box = element.getBoundingClientRect(), frame = frameOf(element);
    const spills = element.matches('td, th, figcaption') && element.scrollWidth > element.clientWidth + 1;
    return outside(box, frame) || tall(box, frame) || spills;
}).map(element => element.outerHTML.slice(0, 300));
"""


@pytest.fixture(scope="module", params=["en", "zh-Hans"])
def reports(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    ms, pan, truth = (
        os.renames(p, new := folder / (_LONG + os.path.basename(p))) or new for p in pan_pair(folder)
    )
    fused = [folder / f"{_LONG}{method}.tif" for method in ("hpf", "ihs", "pca", "brovey", "upsampling")]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder))
        patch.setattr("rsiqa_plugin.core.language._current", request.param)
        for path in fused:
            rsiqa.pansharpen(ms, pan, path, method=path.stem.removeprefix(_LONG))
        found = {
            "wnss": rsiqa.assess_wnss(truth, block_size=32),
            "coloursimilarity": rsiqa.assess_colour_similarity(
                fused[1], truth, bands=[1], reference_bands=[1]
            ),
            "readfigure": rsiqa.read_figure(
                pan, value_min=0, value_max=1, like=ms, ramp="gray", frame=(0, 0, 60, 60)
            ),
            "referencequality": rsiqa.assess_reference_quality(fused[1], truth),
            "compareset": rsiqa.compare_set([*fused, folder / "absent.tif"], truth),
            "registration": rsiqa.assess_registration(truth, pan),
            "fusionquality": rsiqa.assess_fusion_quality(fused, ms, pan),
            "edgeresponse": rsiqa.assess_edge_response(truth),
            "inspect": rsiqa.inspect(fused[1], header="Project 7\nSupplier A"),
            "screen": rsiqa.screen(mixed_archive(folder / "flight"), sources=fused),
            "accept": rsiqa.accept(folder / "flight", sources=fused[:2], header="Project 7"),
        }
        for tool, each in found.items():
            rsiqa.write_report(each, folder / f"{tool}.html")
    return folder


@pytest.fixture(params=REPORTING)
def report(request, reports):
    return reports / f"{request.param}.html"


def test_it_loads_alone_and_without_error(browser, report):
    browser.open(report)
    assert browser.errors() == []
    assert [url for url in browser.requests() if not url.startswith("data:")] == [report.as_uri()]
    assert browser.evaluate("return document.scripts.length") == 0
    assert min(browser.evaluate("return [...document.images].map(image => image.naturalWidth)")) > 0


@pytest.mark.parametrize(("width", "media"), _VIEWS)
def test_nothing_is_cut_off(browser, report, width, media):
    browser.open(report, width, media)
    assert browser.evaluate(_CUT_OFF) == []


def test_charts_have_axis_labels_a_key_and_a_text_alternative(browser, report):
    browser.open(report)
    charts = browser.evaluate("""return [...document.querySelectorAll('.chart')].map(chart => ({
        alternative: chart.getAttribute('aria-label'),
        labels: chart.querySelectorAll('[id*="matplotlib.axis"] > [id*="text_"]').length,
        keys: chart.querySelectorAll('[id*="legend_"], [id*="axes_"] > [id*="text_"]').length,
    }))""")
    assert charts or report.stem in ("inspect", "readfigure")
    assert all(len(each["alternative"]) > 10 for each in charts)
    # These reports begin with a map, which has no axes and is explained by its caption.
    plots = charts[1:] if report.stem in ("registration", "accept") else charts
    assert all(each["labels"] and each["keys"] for each in plots), plots
    assert all(browser.evaluate("return [...document.images].map(image => image.alt)"))
