import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextsite.core.errors import InputError
from nextsite.processing_provider.layers.geometry.degrees import degrees
from nextsite.processing_provider.layers.geometry.strays import strays
from nextsite.processing_provider.layers.geometry.vectors import points
from nextsite.processing_provider.layers.tables.values import BadValue
from support.inputs import THREE_VISITS, VISITS, XY, independent, read_back, text_file, visit_rows
from support.layers import point_layer
from support.running import Log, run


def placed(tmp_path, rows):
    table, warnings = read_back(text_file(tmp_path / "s.csv", rows))
    table = table.located()
    return points(table), table.crs.authid(), warnings


@pytest.mark.parametrize(
    "names",
    ["location-Longitude,location-Latitude", "_location_longitude,_location_latitude", "ShootLong,ShootLat",
     "Longitud,Latitud", "Länge,Breite", "Longitude (WGS84),Latitude (WGS84)", "lon_dd,lat_dd", "x,y",
     "POINT_X,POINT_Y", "E,N", "decimalLon,decimalLat", "Longitude (°E),Latitude (°N)",
     "colony_lon,colony_lat", "Längengrad,Breitengrad"],
)  # fmt: skip
def test_degrees_are_found_under_their_usual_names(tmp_path, names):
    xy, crs, _ = placed(tmp_path, visit_rows([*names.split(","), "result"]))
    assert (xy.tolist(), crs) == (VISITS, "EPSG:4326")


@pytest.mark.parametrize(
    "names", ["POINT_X,POINT_Y", "E,N", "UTM_E,UTM_N", "Rechtswert,Hochwert", "X (m),Y (m)"]
)
def test_metres_are_found_under_their_usual_names(tmp_path, names):
    xy, crs, _ = placed(tmp_path, [names.split(","), *XY.tolist()])
    assert (xy.tolist(), crs) == (XY.tolist(), "")


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("where", "{1} {0} 12.0 4.5"),
        ("latlon", "{1}, {0}"),
        ("geom", "POINT ({0} {1})"),
        ("GPS", "{1}N {0}E"),
    ],
)
def test_one_column_may_hold_the_whole_position(tmp_path, name, form):
    xy, crs, warnings = placed(tmp_path, [[name, "n"], *([form.format(*each), 1] for each in VISITS)])
    assert (xy.tolist(), crs, warnings) == (VISITS, "EPSG:4326", [])


@pytest.mark.parametrize("names", [("ShootLong", "ShootLat"), ("x", "y")])
def test_the_log_names_the_columns_of_the_positions(g, tmp_path, names):
    path = text_file(tmp_path / "s.csv", visit_rows([*names, "result"], HaulLong=[0] * 3, HaulLat=[0] * 3))
    assert independent(g, log := Log(), SURVEYS=path) == THREE_VISITS
    assert "'{}' and '{}'".format(*names) in log.text


def test_minutes_and_hemispheres_may_have_their_own_columns_or_be_in_the_name(tmp_path):
    header = ["lon_deg", "lon_min", "EW", "lat_deg", "lat_min", "NS"]
    assert placed(tmp_path, [header, [3, 30.0, "W", 54, 7.5, "N"]])[0].tolist() == [[-3.5, 54.125]]
    assert placed(tmp_path, [["Longitude (W)", "Latitude (N)"], [3.5, 54]])[0].tolist() == [[-3.5, 54]]


def test_a_plot_and_a_transects_length_are_not_taken_for_degrees(tmp_path):
    assert placed(tmp_path, [["x", "y"], [0.25, 1.75], [8.31, 19.02], [4.4, 9.13]])[1] == ""
    for names in (["Länge", "Breite"], ["max", "may"]):
        with pytest.raises(InputError, match="no columns named"):
            placed(tmp_path, [names, [50, 2.5], [100, 5]])


@pytest.mark.parametrize(
    "text",
    [
        "3°30'36\"W",
        "W 3 30 36",
        "3º 30,6′ W",
        "-3:30:36",
        "3.51W",
        "3,51° West",
        "3d30m36sW",
        "00330.6W",
        "-3.51°",
    ],
)
def test_degrees_are_read_in_their_usual_spellings(text):
    assert degrees([text, ""], letters="EW")[0] == pytest.approx(-3.51)


@pytest.mark.parametrize("text", ["3°30'N", "3°75'E", "-3E", "3.5 O"])
def test_doubtful_degrees_are_refused(text):
    with pytest.raises(BadValue):
        degrees([text], letters="EW")


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 599), st.sampled_from("NS"))
def test_any_latitude_survives_being_written_in_seconds(whole, minutes, tenths, side):
    read = degrees([f"{whole}°{minutes:02}'{tenths / 10}\"{side}"], letters="NS")[0]
    assert read == pytest.approx((whole + minutes / 60 + tenths / 36_000) * (1 if side == "N" else -1))


@pytest.mark.parametrize("stray", [(54.2, 15.1), (-9, -9)])
@pytest.mark.parametrize("algorithm", ["exportfieldsheet", "drawsample"])
def test_a_site_far_from_all_the_others_is_named(algorithm, stray):
    lonlat = np.random.default_rng(0).uniform((15, 54), (15.3, 54.2), (40, 2))
    lonlat[16] = stray
    layer = point_layer(lonlat, "EPSG:4326", site=[f"H{k}" for k in range(40)])
    run(algorithm, log := Log(), **({"FRAME": layer, "N": 5} if "draw" in algorithm else {"SITES": layer}))
    assert "far from all the others (ids 17). In 'site' they are H16." in log.warnings[0]


def test_scattered_samples_are_not_strays():
    rng = np.random.default_rng(0)
    clouds = [draw(size=(n, 3)) * (1, 1, 0) for draw in (rng.uniform, rng.normal) for n in range(5, 105)]
    assert not any(strays(cloud)[0].any() for cloud in clouds)
