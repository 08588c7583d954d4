"""The ways to install: the zip, a download, a git clone, `make install`, a wheel and a git URL."""

import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import rsiqa_plugin
from rsiqa_plugin.cli.run import TOOLS as SUBCOMMANDS
from scripts.package import ROOT, list_plugin_files, write_zip
from scripts.qgis_process import QgisProcess, make_private_environment
from tests.support.command import build_command
from tests.support.desktop import OFFLINE
from tests.support.rasters import write_pan_pair
from tests.support.tools import TOOLS, inputs_of, outputs_of

pytestmark = pytest.mark.slow

NOT_IN_QGIS = ["pywt", "scipy", "skimage", "dask", "distributed"]
# The installed script, once for each tool, in one process that pays for the imports once.
_EVERY_TOOL = """
import json, runpy, sys
script, commands = sys.argv[1], json.loads(sys.argv[2])
for sys.argv[1:] in commands:
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        assert stop.code in (0, 1, 3), sys.argv
print(sys.modules["rsiqa_plugin"].__file__)
"""


def block_imports(folder, libraries):
    """Return a folder for PYTHONPATH in which these libraries fail to import."""
    folder.mkdir()
    for name in libraries:
        (folder / f"{name}.py").write_text("raise ImportError('not installed')")
    return str(folder)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed."""
    folder = tmp_path_factory.mktemp("git") / "rsiqa"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", ".build"))
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for command in (["init", "-q"], ["add", "-A"], [*author, "commit", "-qnm", "all"]):
        subprocess.run(["git", *command], cwd=folder, check=True)
    return folder


def test_the_zip_meets_the_plugin_repositorys_rules(tmp_path):
    path = write_zip(tmp_path)
    assert path.name == f"rsiqa-{rsiqa_plugin.__version__}.zip" and path.stat().st_size < 25e6
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name).decode("utf-8") for name in archive.namelist()}
    assert {name.split("/")[0] for name in files} == {"rsiqa"}
    assert not [name for name in files if "__pycache__" in name or "/." in name or "\0" in files[name]]
    assert "GNU GENERAL PUBLIC LICENSE" in files["rsiqa/LICENSE"] and "rsiqa/__init__.py" in files
    metadata = configparser.ConfigParser()
    metadata.read_string(files["rsiqa/metadata.txt"])
    general = dict(metadata["general"])
    assert all(
        general[key] for key in ("name", "qgisminimumversion", "description", "about", "author", "email")
    )
    assert f"rsiqa/{general['icon']}" in files and general["supportsqt6"] == "True"


@pytest.mark.parametrize(("method", "matplotlib"), [("zip", False), ("clone", True)])
def test_every_tool_runs_with_only_what_qgis_ships(repository, tmp_path, method, matplotlib):
    plugins, name = tmp_path / "plugins", "rsiqa" if method == "zip" else "my_clone"
    if method == "zip":
        shutil.unpack_archive(write_zip(tmp_path), plugins)
    else:
        subprocess.run(["git", "clone", "-q", repository, plugins / name], check=True)
    process = QgisProcess(tmp_path, name)
    process.environment["PYTHONPATH"] = block_imports(
        tmp_path / "gone", NOT_IN_QGIS + ["matplotlib"] * (not matplotlib)
    )
    process.environment["LC_ALL"] = "zh_CN.UTF-8"
    write_pan_pair(tmp_path)
    # The manual's examples already run every tool with matplotlib.
    for tool in ["edgeresponse"] if matplotlib else TOOLS:
        (tmp_path / tool).mkdir()
        outputs = outputs_of(tool, tmp_path / tool)
        process.run(f"rsiqa:{tool}", {**inputs_of(tool, tmp_path), **outputs})
        assert all(path.stat().st_size for path in outputs.values())
        if "OUTPUT_HTML" in outputs:
            page = outputs["OUTPUT_HTML"].read_text(encoding="utf-8")
            # These have no chart that matplotlib draws.
            if tool not in ("inspect", "accept", "readfigure", "coloursimilarity", "wnss"):
                assert ("<svg" in page) == matplotlib
                assert ("安装 matplotlib" in page) != matplotlib


def test_a_download_of_the_repository_installs_in_the_desktop(repository, tmp_path):
    archive = ["git", "archive", "--prefix=rsiqa-main/", "-o", tmp_path / "rsiqa-main.zip", "HEAD"]
    subprocess.run(archive, cwd=repository, check=True)
    write_pan_pair(tmp_path)
    (tmp_path / "offline.ini").write_text(OFFLINE)
    (tmp_path / "plugins").mkdir()
    subprocess.run(
        [
            *("xvfb-run", "--auto-servernum", "timeout", "120", "qgis", "--nologo", "--noversioncheck"),
            *("--globalsettingsfile", "offline.ini", "--code", ROOT / "tests/provider/download_visit.py"),
        ],
        cwd=tmp_path,
        env={**os.environ, **make_private_environment(tmp_path), "QT_QPA_PLATFORM": "xcb"},
        check=True,
    )
    assert json.loads((tmp_path / "seen.json").read_text()) == {"model": True, "unloaded": True}
    assert "pan.tif" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_make_install_fills_the_users_profile_and_spares_a_clone(tmp_path):
    process = QgisProcess(tmp_path / "private", "nothing")
    home = {
        key: value for key, value in process.environment.items() if not key.startswith(("QGIS_", "XDG_D"))
    }
    process.environment = {**home, "HOME": str(tmp_path)}

    def install():
        command = [sys.executable, "-m", "scripts.install"]
        return subprocess.run(command, cwd=ROOT, env=process.environment, capture_output=True, text=True)

    assert install().returncode == 0 and "rsiqa:wnss" in process.call("list").stdout
    (installed,) = tmp_path.glob(".local/share/QGIS/QGIS?/profiles/default/python/plugins/rsiqa")
    (installed / ".git").mkdir()
    assert "left alone" in install().stderr and (installed / ".git").exists()


@pytest.mark.parametrize("method", ["wheel", "git"])
def test_pip_gives_the_package(repository, tmp_path, method):
    def pip(*arguments):
        offline = ["-q", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
        subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], check=True, cwd=tmp_path)

    requirement = f"git+{repository.as_uri()}"
    if method == "wheel":
        pip("wheel", repository)
        (requirement,) = tmp_path.glob("*.whl")
    pip("install", "--target", "site", requirement)
    site = tmp_path / "site"
    installed = {path.relative_to(site) for path in site.glob("rsiqa_plugin/**/*")}
    assert {path for path in list_plugin_files() if path.parts[0] == "rsiqa_plugin"} <= installed
    assert len(os.listdir(site)) == 3 and os.listdir(site / "bin") == ["rsiqa"]

    def run_python(script, missing):
        paths = os.pathsep.join([block_imports(tmp_path / missing[0], missing), str(site)])
        command = [sys.executable, "-c", f"import numpy, rsiqa_plugin as r; print({script})"]
        return subprocess.check_output(
            command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": paths}, text=True
        )

    noise = (
        "r.wnss(numpy.random.default_rng(0).normal(100, 8, (256, 256)), data_range=255).scores['NOISE_SIGMA']"
    )
    assert float(run_python(noise, ["osgeo", "qgis", "jinja2", *NOT_IN_QGIS])) == pytest.approx(8, rel=0.1)
    report = f"r.write_report(r.assess_wnss({write_pan_pair(tmp_path)[1]!r}), 'a.html'), r.__file__"
    assert str(site) in run_python(report, ["qgis", *NOT_IN_QGIS]) and Path(tmp_path, "a.html").exists()
    (tmp_path / "points.csv").write_text("x,y\n500000,5400000\n")
    # Both ways install the same files, so the slow sample runs once.
    tools = [tool for tool in SUBCOMMANDS if tool != "sample" or method == "wheel"]
    commands, files = zip(*(build_command(tool, skipped=["report"]) for tool in tools))
    output = subprocess.check_output(
        [sys.executable, "-c", _EVERY_TOOL, site / "bin/rsiqa", json.dumps(commands)],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path / "qgis"), str(site)])},
        text=True,
    )
    assert str(site) in output and all((tmp_path / file).stat().st_size for each in files for file in each)
