"""A CSV file of paths as spreadsheets save it, and the CSV that we write."""

import io
import math

import pytest

from anmloc.errors import CaptureError
from anmloc.files.paths_csv import read_paths
from anmloc.files.tables import write_table

PLAIN = "toa_ns,aod_deg,aoa_deg\n1068.5,14.036,-90\n81.25,45,180\n"
PATHS = [
    {"toa_s": 1068.5e-9, "aod_rad": math.radians(14.036), "aoa_rad": -math.pi / 2},
    {"toa_s": 81.25e-9, "aod_rad": math.pi / 4, "aoa_rad": math.pi},
]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", "   ").encode(),
        PLAIN.replace("toa_ns,aod_deg,aoa_deg", "TOA,AOD,AOA\n[ns],deg,(°)").encode(),
        f"{PLAIN}NaN,NaN,NaN\n".encode(),
        PLAIN.replace("1068.5", '"1,068.5"').replace("-", "−").encode(),
        PLAIN.replace("81.25", "8.125E+01").encode(),
        GERMAN.replace("81,25", "8,125e1").encode(),
        f"sep=;\nPaths: TOA, AOD, AOA;;\n\n{GERMAN};;\n".encode(),
        GERMAN.replace("1068", "1.068").replace("aod_deg", "AOD (°)").encode("cp1252"),
        GERMAN.replace("1068", "1\u202f068").encode(),
        b'id,AOA [DEG],Delay (us),aod_deg\n# a\na,-90,"1,0685","14,036"\n\nb,180,"81,25ns",45,\n',
    ],
)
def test_every_spelling_gives_the_same_paths(content):
    paths = read_paths(content, "p.csv").paths
    assert paths == [pytest.approx(path, rel=1e-12, abs=0) for path in PATHS]


def test_elevations_deviations_and_empty_cells():
    text = (
        "toa_s,toa_std_ns,aod_rad,AOD elevation (deg),aoa_rad,Power_dB,kind\n1e-7,2,0.1,90,,-70,a"
    )
    table = read_paths(text.encode(), "p.csv")
    (path,) = table.paths
    assert path.pop("std") == {"toa_s": 2e-9}
    expected = {"toa_s": 1e-7, "aod_rad": 0.1, "aod_elevation_rad": math.pi / 2, "power_db": -70}
    assert (path, table.ignored) == (pytest.approx(expected, rel=1e-12, abs=0), ["kind"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("toa,aod\n1,2", 'line 2, "toa": the column\'s name needs its unit'),
        ("toa_ns,aod_deg\n68,5,14,2", "decimal commas"),
        ("toa_ns;aod_deg\n1.068;14,25", "thousands separator"),
        ("toa_ns,aod_deg\n68,#DIV/0!", 'line 2, "aod_deg": expected a number'),
        ("toa_ns,toa_s,aod_deg\n1,2,3", "the same thing"),
        ("aoa_deg,aod_deg\n1,2", "time of arrival"),
        ("snapshot,toa_ns,aod_deg\n0,1,2\n1,1,2", "one snapshot"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(text, words):
    with pytest.raises(CaptureError, match=r"p\.csv") as caught:
        read_paths(text.encode(), "p.csv")
    assert words in str(caught.value)


def test_text_that_we_write_stays_text():
    file = io.StringIO()
    write_table(file, [["=1+1", "@x", -1.5, None, "a,b"]])
    assert file.getvalue() == "'=1+1,'@x,-1.5,,\"a,b\"\n"
