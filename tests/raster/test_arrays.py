"""Benchmark arrays are read rightly, or refused with a command that is run here."""

import shlex
import subprocess

import h5py
import numpy as np
import pytest
import scipy.io
from osgeo import gdal

from rsiqa_plugin import RsiqaError
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.raster.axes import StoredArray
from rsiqa_plugin.raster.reader import Raster

BATCH = np.random.default_rng(0).random((3, 4, 40, 48), np.float32)
IMAGE = BATCH[0]
LAYOUTS = {
    "NCHW": (BATCH, IMAGE),
    "one of NCHW": (BATCH[:1], IMAGE),
    "pans": (BATCH[:, :1], IMAGE[:1]),
    "NHWC": (BATCH.transpose(0, 2, 3, 1), IMAGE),
    "HWCN": (BATCH.transpose(2, 3, 1, 0), IMAGE),
    "HWC": (IMAGE.transpose(1, 2, 0), IMAGE),
    "one pan": (BATCH[:1, :1], IMAGE[:1]),
    "HW1": (IMAGE[0, ..., None], IMAGE[:1]),
}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pixels(address):
    raster = Raster.open(address)
    return raster.read(Window.whole(raster.shape)).values


def refusal(address):
    with pytest.raises(RsiqaError) as error:
        Raster.open(address)
    return str(error.value)


def converted(address):
    """The pixels of the GeoTIFF that the message's own remedy writes."""
    message = refusal(address)
    if "in Python, " in message:
        exec(message.partition("in Python, ")[2], {})
        return pixels(message.split("'")[-2])
    command = shlex.split(message[message.index("gdalmdimtranslate") :])
    subprocess.run(command, check=True, capture_output=True)
    return pixels(command[-1])


def hdf5(path, *, matlab=False, **arrays):
    with h5py.File(path, "w", userblock_size=512 if matlab else 0) as file:
        for name, values in arrays.items():
            file[name] = values.T if matlab else values
            if matlab:
                file[name].attrs["MATLAB_class"] = np.bytes_("single")
    if matlab:
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    return path


def netcdf(path, values, names):
    file = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path)
    root = file.GetRootGroup()
    dimensions = [root.CreateDimension(name, None, None, side) for name, side in zip(names, values.shape)]
    array = root.CreateMDArray("v", dimensions, gdal.ExtendedDataType.Create(gdal.GDT_Float32))
    array.Write(np.ascontiguousarray(values).tobytes())
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("matlab", [False, True])
def test_an_hdf5_array_that_gdal_would_misread(layout, matlab):
    values, image = LAYOUTS[layout]
    hdf5("a b.h5", matlab=matlab, gt=values, other=IMAGE[0])
    assert np.array_equal(converted('HDF5:"a b.h5"://gt'), image)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_numpy_and_old_matlab_files(layout):
    values, image = LAYOUTS[layout]
    np.save("a.npy", values)
    np.savez_compressed("a.npz", small=np.eye(3), gt=values)
    scipy.io.savemat("a.mat", {"note": "text", "ratio": 4, "gt": values})
    scipy.io.savemat("b.mat", {"cell": {"a": 1}, "reference": values}, do_compression=True)
    for path in ("a.npy", "a.npz", "a.mat", "b.mat"):
        assert np.array_equal(converted(path), image)


def test_a_whole_file_lists_its_arrays():
    path = hdf5("a.h5", gt=BATCH, ms=BATCH[..., ::4, ::4], pan=BATCH[:, :1])
    assert "gt (3 x 4 x 40 x 48), ms (3 x 4 x 10 x 12), pan (3 x 1 x 40 x 48)" in refusal(path)
    assert np.array_equal(converted(path), IMAGE)
    assert np.array_equal(converted('NETCDF:"a.h5":gt'), IMAGE)


def test_a_batch_is_not_hidden_by_the_one_plain_array_beside_it():
    assert np.array_equal(converted(hdf5("a.h5", gt=BATCH, pan=IMAGE[0])), IMAGE)


def test_a_file_of_one_array_a_group_and_a_vrt():
    last = LAYOUTS["HWC"][0]
    assert np.array_equal(converted(hdf5("a.mat", matlab=True, pan=IMAGE[0])), IMAGE[:1])
    assert np.array_equal(converted(hdf5("a.h5", **{"test set/gt": last})), IMAGE)
    gdal.Translate("a.vrt", "a.h5")
    assert np.array_equal(converted("a.vrt"), IMAGE)


def test_named_dimensions():
    assert np.array_equal(converted(netcdf("a.nc", LAYOUTS["HWC"][0], ("y", "x", "band"))), IMAGE)
    assert np.array_equal(converted(netcdf("b.nc", BATCH, ("sample", "band", "y", "x"))), IMAGE)
    assert len(pixels(netcdf("c.nc", BATCH, ("time", "depth", "lat", "lon")))) == 12
    assert len(pixels(netcdf("d.nc", LAYOUTS["HWC"][0], ("time", "lat", "lon")))) == 40


@pytest.mark.parametrize("shape", [(40, 48), (4, 40, 48), (224, 40, 30), (200, 32, 32)])
def test_an_array_with_its_bands_first_is_read_as_it_is(shape):
    values = np.random.default_rng(0).random(shape, np.float32)
    hdf5("a.h5", cube=values)
    assert np.array_equal(pixels('HDF5:"a.h5"://cube').squeeze(), values.squeeze())
    notes = "".join(Raster.open("a.h5").notes)
    assert (f"one image of {shape[0]} bands" in notes) == (len(shape) == 3)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((145, 145, 200), "HWC"),  # Indian Pines
        ((610, 340, 103), "HWC"),  # Pavia University
        ((512, 217, 204), "HWC"),  # Salinas
        ((103, 610, 340), "CHW"),
        ((1000, 66, 1000), "HCW"),  # PRISMA
        ((1000, 180, 360), "CHW"),
        ((9714, 8, 16, 16), "NCHW"),
        ((9714, 64, 64, 8), "NHWC"),
        ((1000, 128, 64, 64), "NCHW"),
    ],
)
def test_the_axes_of_well_known_sizes(shape, axes):
    assert StoredArray("", shape).axes == axes
