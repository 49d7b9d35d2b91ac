"""Channels in CSV, as tools and people write them."""

import re

import numpy as np
import pytest
from scenario_files import channels, read

from bsnet.errors import InputError

H = channels()
U, N, M = H.shape


@pytest.mark.parametrize(
    ("cell", "delimiter", "head", "label"),
    [
        ("{0.real}{0.imag:+}i", ",", "", ""),
        ("{0.real}+{0.imag}i", ",", "Channels, run 7\n\n", ""),
        ("{0.real} {1} {2}i", "  ", "", ""),
        ("{0.real} {1} {2}i", ";", "a;b;c;d;e;f\n", ""),
        (" ({0.real}{0.imag:+}j)", " ", "# saved by NumPy\n", ""),
        ("({0.real}{0.imag:+}j)", ",", ",0,1,2,3,4,5\n", "{},"),
        ("{0.real}{0.imag:+}j", ",", "0,1,2,3,4,5\n", ""),
        ("{0.real}{0.imag:+}I", "\t", "", "user {}\t"),
    ],
)
def test_csv_matrices(cell, delimiter, head, label, tmp_path):
    text = head + "".join(
        label.format(user)
        + delimiter.join(cell.format(z, "+-"[z.imag < 0], abs(z.imag)) for z in row)
        + "\n"
        for user, row in enumerate(H.reshape(U, -1).tolist())
    )
    (tmp_path / "h.csv").write_text(text.replace(".", ",") if delimiter == ";" else text)
    found = read(tmp_path / "h.csv", axes=["user", "bs*antenna"], network={"cells": N})
    np.testing.assert_array_equal(found, H)


def coefficient_rows(row="{u},{b},{a},{z.real},{z.imag}", first=0):
    return [
        row.format(u=u + first, b=b + first, a=a + first, z=complex(z))
        for (u, b, a), z in np.ndenumerate(H)
    ]


HEADER = "user,bs,antenna,real,imag"
ROWS = coefficient_rows()


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        ([HEADER, *ROWS], "utf-8-sig"),
        (ROWS, "utf-8"),
        (["Run 7, indoors,,,", "0,1,2,3,4", *ROWS], "utf-8"),
        (["# " + HEADER, *coefficient_rows(first=1)[::-1], ",,,,"], "utf-16"),
        (
            [
                "Mesures d'été",
                "Im;Re;Note;Antenna;Base station;UE",
                *(
                    row.replace(".", ",")
                    for row in coefficient_rows("{z.imag};{z.real};é;{a};{b};{u}")
                ),
            ],
            "cp1252",
        ),
    ],
)
def test_csv_rows(lines, encoding, tmp_path):
    (tmp_path / "h.csv").write_bytes("\r\n".join(lines).encode(encoding))
    np.testing.assert_array_equal(read(tmp_path / "h.csv"), H)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([HEADER, *ROWS[:-1]], "no row for user 5, bs 1, antenna 2"),
        ([HEADER, *ROWS, "999999999,999999999,0,1,1"], "no row for user 0, bs 2, antenna 0"),
        ([HEADER, *ROWS, ROWS[0]], "lines 2 and 38 both give user 0"),
        ([HEADER, *ROWS[6:]], "user from 1, bs from 0"),
        ([HEADER, "0.5,0,0,1,1"], "no index for user"),
        ([HEADER, "0,0,0,nan,1"], 'line 2, column 4: "nan"'),
        (["user,bs,antenna,magnitude,phase", *ROWS], "not all its columns"),
        (["rx,tx,element,magnitude,phase", *ROWS], "line 1 is a header with unknown names"),
        (["Run 7", "# tx,rx,element,I,Q", *ROWS], "line 2 is a header with unknown names"),
        (["1+2i,3+4i", "5+6i"], "line 2 has 1 cells"),
        (["1+2i,3+4x", "5+6i,7+8i"], 'line 1, column 2: "3+4x"'),
        (["NaN,NaN", "5+6i,7+8i"], 'line 1, column 1: "NaN"'),
        (["#N/A,#N/A", "5+6i,7+8i"], 'line 1, column 1: "#N/A"'),
        (["1,5e-7+2,5e-7i", "-3,5e-7+1,5e-7i"], "decimal marks"),
        (["no", "data"], "holds no numbers"),
    ],
)
def test_bad_csv(lines, expected, tmp_path):
    (tmp_path / "h.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"h\.csv: .*" + re.escape(expected)):
        read(tmp_path / "h.csv")


def test_a_list_of_csv_files_must_say_what_they_are(tmp_path):
    path = tmp_path / "h.csv"
    path.write_text("\n".join([HEADER, *ROWS]))
    with pytest.raises(InputError, match="what the files are"):
        read(path, file=["h.csv", "h.csv"])
    np.testing.assert_array_equal(read(path, file=["h.csv", "h.csv"], axes=["drop"], drop=1), H)


def test_a_column_of_snapshots_can_be_swept(tmp_path):
    path = tmp_path / "h.csv"
    first = coefficient_rows("0,{u},{b},{a},1e-7,1e-7")
    path.write_text("\n".join([f"snapshot,{HEADER}", *first, *(f"1,{row}" for row in ROWS)]))
    np.testing.assert_array_equal(read(path, axes=["drop", "user", "bs", "antenna"], drop=1), H)
