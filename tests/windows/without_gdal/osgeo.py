"""Takes the place of GDAL in `make test-windows`, which has none.

It can be imported, so that every test file loads, and a test is skipped when it first calls GDAL.
"""

import pytest


class Absent:
    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return Absent()

    def __or__(self, other):
        return self

    def __call__(self, *arguments, **keywords):
        pytest.skip("needs GDAL", allow_module_level=True)


gdal = gdal_array = ogr = osr = Absent()
