"""Intact files that bsnet does not read: what they are, and the line that converts them."""

import re
import zipfile
from pathlib import Path

from bsnet.errors import InputError

PICKLED = (
    "holds pickled Python objects, which bsnet never loads because they can run code. "
    "Save plain arrays of numbers with numpy.save or numpy.savez."
)

_SAVE = 'numpy.save("h.npy", {})'
# The index is written too, for it may hold the users' numbers or the positions.
_TO_CSV = 'pandas.read_{}.to_csv("table.csv")'
_OCTAVE = "in Octave, `load FILE; save -v7 h.mat`"
_GIS = "`ogr2ogr -f GeoJSON -t_srs EPSG:4326 sites.geojson FILE`"
# In a header pandas renames repeats, which would turn a first row of zeros into 0, 0.1, 0.2.
_SHEET = (
    "saving the sheet as CSV, or pandas.read_excel(FILE, sheet_name=0, header=None)"
    '.to_csv("table.csv", header=False, index=False)'
)
_TORCH = (
    _SAVE.format('torch.load(FILE, "cpu").numpy(force=True)')
    + ", with [KEY] before .numpy if it holds a dictionary"
)
_R = 'in R, write.csv(x, "table.csv", row.names = FALSE)'

# By what a file begins with, and then by its suffix for formats without a signature.
_SIGNATURES = (
    (rb"(# Created by Octave|# name: \w+\s+# type: )", "in Octave's text format", _OCTAVE),
    (rb"Octave-1-[LB]", "in Octave's binary format", _OCTAVE),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "`git lfs pull`"),
    (rb"PAR1", "a Parquet table", _TO_CSV.format("parquet(FILE)")),
    (rb"(ARROW1|FEA1)", "an Arrow or Feather table", _TO_CSV.format("feather(FILE)")),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _SHEET),
    (rb"CDF\x05", "a NetCDF file of the CDF-5 kind", "`nccopy -k nc4 FILE h.nc`"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "`h4toh5 FILE h.h5`"),
    (rb"SQLite format 3\0.{52}GP", "a GeoPackage", _GIS),
    (
        rb"SQLite format 3",
        "an SQLite database",
        _TO_CSV.format('sql("SELECT * FROM NAME", sqlite3.connect(FILE))'),
    ),
    (rb"\0\0\x27\x0a", "an ESRI shapefile", _GIS),
    (rb"<\?xml.*<(kml|gpx|osm)\b", "a KML, GPX or OpenStreetMap file", _GIS),
    (rb"<\?xml", "an XML file", _TO_CSV.format('xml(FILE, parser="etree")')),
    (rb"\s*(?i:<!doctype html|<html)", "a web page", "downloading the data that it links to"),
    (rb"(RD[XAB][23]\n|X\n\0\0\0[\2\3])", "an R data file", _R),
    (rb"SIMPLE  =", "a FITS file", _SAVE.format("astropy.io.fits.getdata(FILE)")),
    (
        rb'.{4}\0{4}\{"',
        "a safetensors file",
        'numpy.savez("h.npz", **safetensors.numpy.load_file(FILE))',
    ),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "`unzstd FILE`"),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", "`unlz4 FILE`"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", "`7z x FILE`"),
    (rb"Rar!\x1a", "a RAR archive", "`unrar x FILE`"),
    (rb".{257}ustar", "a tar archive", "`tar xf FILE`"),
    (rb"(%PDF-|\x89PNG|\xff\xd8\xff)", "a picture or a PDF", "saving the numbers behind it as CSV"),
)
_SUFFIXES = (
    (r"\.s\d+p", "a Touchstone file", _SAVE.format("skrf.Network(FILE).s")),
    (
        r"\.tfrecords?",
        "a TFRecord file",
        "parsing it with tf.data.TFRecordDataset, then " + _SAVE.format("h"),
    ),
)
# By the name of a member.
_ARCHIVES = (
    (r"xl/workbook\..*", "an Excel workbook", _SHEET),
    (r"content\.xml", "an OpenDocument workbook", _SHEET),
    (r".*data\.pkl", "a PyTorch file", _TORCH),
    (r".*\.kml", "a KMZ file", _GIS),
    (r".*\.shp", "a zipped ESRI shapefile", f"`unzip FILE`, then {_GIS}"),
    (
        r"(.*/)?(\.zarray|zarr\.json)",
        "a Zarr store",
        _SAVE.format("zarr.load(zarr.storage.ZipStore(FILE))"),
    ),
    (r".*", "a ZIP archive", "`unzip FILE`"),
)


def unreadable(what: str, conversion: str) -> InputError:
    """Return the error for a file of another format."""
    return InputError(f"is {what}, which bsnet does not read. Convert it by {conversion}.")


def refuse_foreign(path: Path, start: bytes) -> None:
    """Raise if the first bytes, or else the name, show a format that has to be converted."""
    if re.match(rb"\x80[\x02-\x05]", start):
        raise InputError(PICKLED)
    for pattern, what, conversion in _SIGNATURES:
        if re.match(pattern, start, re.DOTALL):
            raise unreadable(what, conversion)
    for suffix, what, conversion in _SUFFIXES:
        if re.fullmatch(suffix, path.suffix.lower()):
            raise unreadable(what, conversion)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist() or [""]
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            raise InputError("is a ZIP archive that is cut off. Copy or save it again.") from None
        for member, what, conversion in _ARCHIVES:
            if any(re.fullmatch(member, name, re.DOTALL) for name in names):
                raise unreadable(what, conversion)
