"""Lists of sites as they are downloaded, against the same sites in a clean file."""

import gzip
import json
import re

import numpy as np
import pytest
from scenario_files import scenario_file

from bsnet.errors import InputError
from bsnet.scenario import draw, inspect_file, load

ANGLES = [(40, 30, 0, 75, 10, 0), (40, 30, 20, 75, 10, 30.5), (40, 29, 40, 75, 9, 45)]
SITES = [(a + b / 60 + c / 3600, -(d + e / 60 + f / 3600)) for a, b, c, d, e, f in ANGLES]
GRID = [(0, 0), (866, 0), (433, 750), (-433, 750)]


def table(header, row, values=SITES):
    return header + "\n" + "".join(row.format(*each) + "\n" for each in values)


def geojson(*more, **members):
    shapes = [{"type": "Point", "coordinates": [lon, lat, 30]} for lat, lon in SITES]
    features = [{"type": "Feature", "geometry": shape} for shape in (*shapes, *more)]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, indent=1)


def scenario(folder, content, **keys):
    (folder / "sites").write_bytes(content.encode() if isinstance(content, str) else content)
    return load(scenario_file(folder, network={"sites": "sites", **keys}))


def stations(folder, content, **keys):
    return draw(scenario(folder, content, **keys)).geometry.stations_m


CLEAN = table("lat,lon", "{},{}")
SPLIT = "{},{},{},N,{},{},{},W"
FORMS = {
    "prefixed": (table("id,Sitelat,Sitelng", "1,{},{}"), {}),
    "prefixed and suffixed": (table("BS Longitude (deg);BS Latitude (deg)", "{1};{0}"), {}),
    "datum": (table("Latitude (WGS 84),Longitude (WGS 84)", "{},{}"), {}),
    "gzip": (gzip.compress(CLEAN.encode()), {}),
    "opencellid": (table("", "LTE,1,1,1,1,0,{1},{0},1000,3,1,0,0,0"), {}),
    "geojson": (geojson(), {}),
    "by name": (table("B,L", "{},{}"), {"site_columns": {"latitude": "b", "longitude": "L"}}),
    "by number": (table("", "a,{1},{0}"), {"site_columns": {"latitude": 3, "longitude": 2}}),
    "x and y": (table("X,Y", "{1},{0}"), {"position_unit": "degrees"}),
    "a row of units": (table("X,Y\ndeg,deg", "{1},{0}"), {}),
    "split": (table("LatDeg,LatMin,LatSec,LatDir,LonDeg,LonMin,LonSec,LonDir", SPLIT, ANGLES), {}),
    "split, bare": (table("Lat,Min,Sec,,Long,Min,Sec,", SPLIT, ANGLES), {}),
    "split, signed": (
        table("lat_d,lon_d,lat_m,lon_m,lat_s,lon_s", "{0},-{3},{1},{4},{2},{5}", ANGLES),
        {},
    ),
    "symbols": (table("lat,lon", "{}°{}'{}\"N,{}°{}'{}\"W", ANGLES), {}),
    "primes": (table("lat;lon", "N {}º {}′ {}″;W {}º {}′ {}″", ANGLES), {}),
    "dashes": (table("lat,lon", "{}-{}-{}N,{}-{}-{}W", ANGLES), {}),
    "colons": (table("lat,lon", "{}:{}:{},-{}:{}:{}", ANGLES), {}),
    "hemispheres": (table("lat,NS,lon,EW", "{},N,{},W", np.abs(SITES)), {}),
    "letters": (table("lat,lon", "{} N,{}W", np.abs(SITES)), {}),
    "a bounding box": (table("lat,lat_min,lon,lon_min,sector", "{},40,{},-76,E"), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_sites(form, tmp_path, caplog):
    content, keys = FORMS[form]
    found = stations(tmp_path, content, **keys)
    np.testing.assert_allclose(found, stations(tmp_path, CLEAN), atol=1e-6)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN + ",\n" + "NULL,NULL\n,-75\n", "skipped 2 rows without a position (lines 6, 7)"),
        (geojson(None, {"type": "Polygon"}), "skipped 2 features without a point"),
    ],
    ids=["csv", "geojson"],
)
def test_rows_without_a_position_are_skipped_and_counted(content, expected, tmp_path, caplog):
    np.testing.assert_array_equal(stations(tmp_path, content), stations(tmp_path, CLEAN))
    assert expected in caplog.text


def test_other_units_than_metres(tmp_path, caplog):
    in_km = np.divide(GRID, 1000)
    with pytest.raises(InputError, match='position_unit = "degrees" or "km"'):
        stations(tmp_path, table("x,y", "{},{}", in_km))
    for header, keys in (("x,y", {"position_unit": "km"}), ("pos_x (km),pos_y (km)", {})):
        found = stations(tmp_path, table(header, "{},{}", in_km), cells=2, near=[0.8, 0], **keys)
        np.testing.assert_allclose(found, [[866, 0], [0, 0]])
    assert not caplog.messages
    stations(tmp_path, table("x,y", "{},{}", in_km * 20))
    assert "read as metres, 4 positions lie within 26 m" in caplog.text


def test_degrees_across_a_country_are_not_taken_for_metres(tmp_path):
    towers = table("X,Y", "{1},{0}", [*SITES, (34.0, -118.2), (41.9, -87.6)])
    keys = {"cells": 3, "near": SITES[0][::-1]}
    with pytest.raises(InputError, match="position_unit"):
        stations(tmp_path, towers, **keys)
    clean = stations(tmp_path, CLEAN, cells=3, near=SITES[0])
    np.testing.assert_array_equal(
        stations(tmp_path, towers, **keys, position_unit="degrees"), clean
    )


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        (table("tx_lat,tx_lon,rx_lat,rx_lon", "{0},{1},{0},{1}"), {}, 'latitude = "tx_lat"'),
        (table("lat_rad,lon_rad", "0.7,-1.3"), {}, "network.site_columns = {"),
        ("lat,lon\n51.5,0.1-\n", {}, "is not a finite number"),
        ("lat,NS,lon,EW\n40.5,N,75.1,W\n40.6,N,75.2,\n", {}, "lacks the hemisphere"),
        ("lat,lon\n40°70'N,75°W\n", {}, "go up to 60"),
        ("lat,lon\n75°10'W,40°30'N\n", {}, "does not fit a latitude"),
        (CLEAN, {"site_columns": {"x": "a", "y": "b"}}, 'no positions in the columns "a", "b"'),
        (CLEAN, {"site_columns": {"latitude": "lat"}}, "network.site_columns = "),
        ("x_km,y_km\n0,0\n", {"position_unit": "m"}, "its header says km"),
        (geojson(crs={"properties": {"name": "EPSG::27700"}}), {}, "ogr2ogr"),
        (geojson()[:-9], {}, "cut off"),
        ('[{"lat": 1, "lon": 2}]', {}, "JSON, but not GeoJSON"),
        ('<?xml version="1.0"?><kml>', {}, "KML"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_what_is_unclear_names_its_remedy(content, keys, expected, tmp_path):
    with pytest.raises(InputError, match=re.escape(expected)):
        scenario(tmp_path, content, **keys)


def test_lost_minutes_are_warned_of(tmp_path, caplog):
    scenario(tmp_path, table("lat,a,b,lon,c,d", "{},{},{},{},{},{}", ANGLES))
    assert "all positions are whole degrees" in caplog.text


def test_users_leave_with_their_sites(tmp_path, caplog):
    line = [(800 * i, 0) for i in range(8)]
    (tmp_path / "users.csv").write_text(table("x,y", "{},150", np.add(line, 60)))
    town = scenario(tmp_path, table("x,y", "{},{}", line), users="users.csv", cells=3, near=[0, 0])
    assert draw(town).geometry.users_m.tolist() == [[60, 150], [860, 150], [1660, 150]]
    assert "5 of 8 users are nearer to a site that network.cells leaves out" in caplog.text
    assert town.what_was_read() == (
        "Read 3 users, 3 base stations with 3 antennas; sites from 3 of 8 rows, columns x, y in m; "
        "users from 3 of 8 rows, columns x, y in m; sites about 800 m apart; SNR 16 dB at 1 W."
    )
    everyone = town.replace({"network.keep_all_users": True})
    assert len(draw(everyone).problem.h) == 8
    assert everyone.fingerprint() != town.fingerprint()


def test_inspect_says_what_a_list_holds(tmp_path):
    (tmp_path / "sites.csv").write_text(table("x_m,y_m", "{},{}", GRID))
    read = inspect_file(tmp_path / "sites.csv").read
    assert read == "Read 4 sites; about 866 m apart; columns x_m, y_m in m."
