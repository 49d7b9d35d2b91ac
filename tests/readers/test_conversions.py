"""Each line of Python that bsnet prints for a file that it does not read, run as it is printed."""

import importlib
import json
import re
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scenario_files import channels, read

from bsnet.errors import InputError
from bsnet.readers.sites.reading import read_positions

H = channels()
H[0, 1] = 0  # Repeats in the first row, which pandas renames if it takes that for a header.
MATRIX = H.view(float).reshape(len(H), -1)
AS_MATRIX = {"axes": ["user", "bs*antenna*part"], "network": {"cells": 2}}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def convert(name, *modules, reader=read, **blanks):
    """Run the line that refuses a file, with its blanks filled in. Return the file it wrote."""
    with pytest.raises(InputError) as error:
        reader(Path(name))
    line = re.search(r"(?:numpy\.save|pandas\.)\S*\(.*?\)(?=\.?$|, with)", str(error.value))[0]
    for module in modules:
        importlib.import_module(module)
    before = set(Path.cwd().iterdir())
    exec(line, {**sys.modules, "FILE": name, **blanks})
    [written] = set(Path.cwd().iterdir()) - before
    return written


def to_sqlite(table, name, header):
    with closing(sqlite3.connect(name)) as database:
        table.to_sql("NAME", database, index=False)


TABLES = {
    "h.xlsx": lambda table, name, header: table.to_excel(name, header=header, index=False),
    "h.parquet": lambda table, name, header: table.to_parquet(name),
    "h.feather": lambda table, name, header: table.to_feather(name),
    "h.sqlite": to_sqlite,
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("header", [True, False])
def test_a_table_keeps_its_numbers_with_and_without_a_header(name, header):
    table = pd.DataFrame(MATRIX)
    TABLES[name](table.add_prefix("h") if header else table, name, header)
    np.testing.assert_allclose(read(convert(name), **AS_MATRIX), H, rtol=1e-14)


def test_a_table_keeps_an_index_that_names_its_rows():
    index = pd.MultiIndex.from_product(map(range, H.shape), names=["user", "bs", "antenna"])
    table = pd.DataFrame({"real": H.real.ravel(), "imag": H.imag.ravel()}, index)
    table[::-1].to_parquet("h.parquet")
    np.testing.assert_array_equal(read(convert("h.parquet")), H)


def test_xml_keeps_its_numbers():
    pd.DataFrame(MATRIX).add_prefix("h").to_xml("h.xml", index=False, parser="etree")
    np.testing.assert_allclose(read(convert("h.xml"), **AS_MATRIX), H, rtol=1e-12)


def test_json_keeps_its_numbers():
    document = {"re": H.real.tolist(), "im": H.imag.tolist()}
    Path("h.json").write_text(json.dumps(document))
    np.testing.assert_array_equal(read(convert("h.json", d=document)), H)
    Path("sites.json").write_text('[{"lat": 1.5, "lon": 2.5}, {"lat": 1.6, "lon": 2.4}]')
    sites = read_positions(convert("sites.json", reader=read_positions))
    assert sites.points.tolist() == [[1.5, 2.5], [1.6, 2.4]]


def test_raw_samples_keep_their_numbers():
    H.tofile("h.bin")
    np.testing.assert_array_equal(read(convert("h.bin", TYPE=complex, SHAPE=H.shape)), H)


def test_fits_keeps_its_numbers():
    from astropy.io import fits

    fits.writeto("h.fits", MATRIX)
    np.testing.assert_array_equal(read(convert("h.fits"), **AS_MATRIX), H)


def test_safetensors_keep_their_numbers():
    from safetensors.numpy import save_file

    save_file({"h": MATRIX}, "h.safetensors")
    np.testing.assert_array_equal(read(convert("h.safetensors"), **AS_MATRIX), H)


def test_zarr_keeps_its_numbers():
    import zarr

    with zarr.storage.ZipStore("h.zip", mode="w") as store:
        zarr.create_array(store, data=H)
    np.testing.assert_array_equal(read(convert("h.zip")), H)


@pytest.mark.parametrize("header", ["", "! A comment\n"])
def test_touchstone_keeps_its_numbers(header):
    Path("h.s1p").write_text(f"{header}# GHz S RI R 50\n1 1e-7 2e-7\n2 3e-7 4e-7\n")
    assert read(convert("h.s1p", "skrf")).ravel().tolist() == [1e-7 + 2e-7j, 3e-7 + 4e-7j]


def test_a_filter_of_hdf5_keeps_the_numbers():
    """In a process of its own, since importing hdf5plugin installs the filters for good."""

    def run(source):
        subprocess.run([sys.executable, "-c", f"FILE = 'h.h5'; {source}"], check=True)

    run(
        "import hdf5plugin as p, h5py, numpy; file = h5py.File(FILE, 'w'); "
        "file.create_dataset('h', data=numpy.full((6, 2, 30), 1e-7j), **p.Zstd()); file.close()"
    )
    with pytest.raises(InputError, match="Convert it by: ") as error:
        read(Path("h.h5"))
    run(str(error.value).partition("Convert it by: ")[2])
    assert (read(Path("h.npy").absolute()) == 1e-7j).all()


def test_pytorchs_line_mentions_keys():
    with zipfile.ZipFile("h.pt", "w") as archive:
        archive.writestr("h/data.pkl", "")
    with pytest.raises(InputError, match=r"\[KEY\].*dictionary"):
        read(Path("h.pt"))
    torch = SimpleNamespace(load=lambda file, device: SimpleNamespace(numpy=lambda force: H))
    np.testing.assert_array_equal(read(convert("h.pt", torch=torch)), H)
