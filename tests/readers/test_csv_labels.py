"""Row numbers, ids and headers in CSV matrices, which must never be read as coefficients."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
from scenario_files import channels, read

from bsnet.errors import InputError

AXES = {"axes": ["user", "antenna"]}
IDS = {"count": [0, 1, 2, 3, 4], "filtered": [4, 17, 30, 31, 8], "cells": [0, 0, 1, 1, 2]}


def write(folder, rows, head=None, delimiter=","):
    lines = [head] * (head is not None) + [delimiter.join(map(str, row)) for row in rows]
    (folder / "h.csv").write_text("\n".join(lines) + "\n")
    return folder / "h.csv"


def inserted(rows, place, values):
    return [[*row[:place], value, *row[place:]] for row, value in zip(rows, values, strict=True)]


@pytest.mark.parametrize("scale", [1, 5e6])
@pytest.mark.parametrize("spelling", ["{}", "{:.3e}", "({}+0j)"])
@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_an_unnamed_column_of_ids_is_left_out_or_named(place, ids, spelling, scale, tmp_path):
    h = scale * channels((5, 1, 4))
    path = write(tmp_path, inserted(h[:, 0].tolist(), place, map(spelling.format, IDS[ids])))
    if ids != "cells" and (scale == 1 or "j" not in spelling):
        np.testing.assert_array_equal(read(path, **AXES), h)
    else:
        with pytest.raises(InputError, match=re.escape(f"skip_columns = [{place + 1}] if so")):
            read(path, **AXES)
        np.testing.assert_array_equal(read(path, **AXES, skip_columns=[place + 1]), h)


@pytest.mark.parametrize(
    ("head", "place", "delimiter"),
    [
        (",0,1,2,3", 0, ","),
        (",0,2,4,6", 0, ","),
        ("ue_id,0,1,2,3", 0, ","),
        ("Unnamed: 0,a,b,c,d", 0, ","),
        ("#,a,b,c,d", 0, ","),
        ("# id,a0,a1,a2,a3", 0, ","),
        ("# a0 a1 a2 a3 UE", 4, " "),
        ("a0;a1;User No;a2;a3", 2, ";"),
    ],
)
def test_a_header_names_the_column_of_ids(head, place, delimiter, tmp_path, caplog):
    parts = np.random.default_rng(0).normal(size=(5, 4))
    path = write(tmp_path, inserted(parts.tolist(), place, IDS["filtered"]), head, delimiter)
    found = read(path, axes=["user", "antenna*part"], network={"noise_dbw": 0})
    np.testing.assert_array_equal(found[:, 0], parts.view(complex))
    assert not caplog.messages


def test_ids_behind_a_hash_are_no_comments(tmp_path):
    h = channels((5, 1, 4))
    path = write(tmp_path, inserted(h[:, 0].tolist(), 0, [f"#{n}" for n in range(5)]))
    np.testing.assert_array_equal(read(path, **AXES), h)


def test_a_line_of_ids_is_no_user(tmp_path):
    h = channels((5, 1, 4))
    rows = h[:, 0].tolist()
    np.testing.assert_array_equal(read(write(tmp_path, rows, "0,2,4,6"), **AXES), h)
    path = write(tmp_path, [*rows, [0, 0, 1, 1]])
    with pytest.raises(InputError, match=re.escape("skip_lines = [6] if so")):
        read(path, **AXES)
    np.testing.assert_array_equal(read(path, **AXES, skip_lines=[6]), h)
    assert read(path, **AXES, skip_lines=[]).shape == (6, 1, 4)


def test_a_column_of_distances_is_no_antenna(tmp_path):
    h = channels((5, 1, 2))
    path = write(tmp_path, inserted(h[:, 0].tolist(), 0, np.arange(5) + 90.5), "range,a,b")
    with pytest.raises(InputError, match=re.escape('column 1 ("range") holds 90.5')):
        read(path, **AXES)
    np.testing.assert_array_equal(read(path, **AXES, skip_columns=["Range"]), h)
    with pytest.raises(InputError, match="which is not there"):
        read(path, **AXES, skip_columns=[4])


@pytest.mark.parametrize(
    "matrix",
    [
        np.exp(1j * np.outer([0.3, 0.9, 2.0, 2.5], np.arange(4))),
        np.exp(1j * np.outer(np.arange(4), [0.3, 0.9, 2.0, 2.5])),
        channels((4, 3)) * [1, 0, 1],
        np.array([[1, 0.5, 0], [0, 1, 0.3], [1, 0.2, 1]]),
        np.eye(3),
    ],
)
def test_whole_coefficients_stay(matrix, tmp_path):
    np.testing.assert_array_equal(read(write(tmp_path, matrix.tolist()), **AXES)[:, 0], matrix)


def test_ids_in_a_binary_matrix_are_warned_of(tmp_path, caplog):
    np.save(tmp_path / "h.npy", np.column_stack([channels((5, 4)), IDS["filtered"]]))
    read(tmp_path / "h.npy", **AXES)
    assert "antenna 4 of base station 0 has real values" in caplog.text


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_pairs_as_cpp_prints_them(delimiter, tmp_path):
    h = channels((3, 1, 4))
    rows = [[f"({z.real},{z.imag})" for z in row] for row in h[:, 0].tolist()]
    np.testing.assert_array_equal(read(write(tmp_path, rows, None, delimiter), **AXES), h)


@pytest.mark.parametrize("head", ["user,bs,antenna,h", "UE,Cell,Ant,gain", None])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_row_for_each_complex_value(head, pack, tmp_path):
    h = channels()
    path = write(tmp_path, [[*index, complex(z)] for index, z in np.ndenumerate(h)], head)
    path.write_bytes(pack(path.read_bytes()))
    np.testing.assert_array_equal(read(path), h)


def test_the_limit_applies_to_what_a_file_unpacks_to(tmp_path):
    path = tmp_path / "h.csv.gz"
    path.write_bytes(gzip.compress(b"1,2\n" * 250_000) * 51)
    with pytest.raises(InputError, match="unpacks to more than the limit of 50 MB"):
        read(path)
    path.write_bytes(gzip.compress(b"1,2\n" * 1000)[:-9])
    with pytest.raises(InputError, match="is cut off"):
        read(path)


def test_a_named_column_without_values_is_not_left_out_in_silence(tmp_path, caplog):
    (path := tmp_path / "h.csv").write_text("a0,a1,a2\n1e-7i,,2e-7i\n3e-7i,,5e-7i\n")
    assert read(path, axes=["user", "antenna"], skip_columns=["a1"]).shape == (2, 1, 2)
    assert not caplog.messages
    read(path, axes=["user", "antenna"])
    assert 'column 2 ("a1") has a name but no values' in caplog.text


@pytest.mark.parametrize("columns", ["antenna*part", "part*antenna", "antenna"])
@pytest.mark.parametrize(
    ("head", "right"),
    [
        ("re0,im0,re1,im1", "antenna*part"),
        ("Real(h1),Real(h2),Imag(h1),Imag(h2)", "part*antenna"),
        ("h0_im,h0_re,h1_im,h1_re", None),
    ],
)
def test_a_header_that_names_the_parts_must_agree_with_the_axes(head, right, columns, tmp_path):
    h = channels((5, 1, 2))
    rows = h[:, 0].view(float) if right == "antenna*part" else np.c_[h[:, 0].real, h[:, 0].imag]
    path = write(tmp_path, rows.tolist(), head)
    if columns == right:
        np.testing.assert_array_equal(read(path, axes=["user", columns]), h)
    else:
        with pytest.raises(InputError, match="its header gives the parts as"):
            read(path, axes=["user", columns])
