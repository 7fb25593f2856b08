"""The layouts of spectra in tables, the roles of other columns, joins by name, and warnings."""

import numpy as np
import pytest
from io_support import text_file, warned, workbook, zipped

from calibrant.core.data import File, Spectra
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, read_spectra, write_spectra
from calibrant.core.io.describe import describe_files
from support import shared

nan = np.nan
X, Y = [400, 402, 404], [[0.1, 0.3, 0.2], [0.4, 0.6, 0.5]]


def read(text, **options):
    return read_spectra([text_file(text)], ReadOptions(**options))


def one_spectrum(name, level=1, x=X):
    return text_file("|".join(f"{point},{level * (1 + n % 2) / 10}" for n, point in enumerate(x)), name)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("sample,400,402,404|a,.1,.3,.2|b,.4,.6,.5", "a b"),
        (",404,402,400|a,.2,.3,.1|b,.5,.6,.4", "a b"),
        ("404,400,402,name|.2,.1,.3,a|.5,.4,.6,b", "a b"),
        ("400,402,404|.1,.3,.2|.4,.6,.5", "data_1 data_2"),
        ("400,402,404|a,.1,.3,.2|b,.4,.6,.5", "a b"),
        (",400,402,404|0,.1,.3,.2|1,.4,.6,.5", "0 1"),
        (",Sample,400,402,404|0,a,.1,.3,.2|1,b,.4,.6,.5", "a b"),
        ("ID,400,402,404|007,.1,.3,.2|1E3,.4,.6,.5", "007 1E3"),
        ("ID,400,402,404|7693,.1,.3,.2|7736,.4,.6,.5", "7693 7736"),
        ("sample,1001,1002|fat,5,3|400,.1,.4|402,.3,.6|404,.2,.5", "1001 1002"),
        ("Wavelength,400,402,404|a,.1,.3,.2|b,.4,.6,.5", "a b"),
        ("date,oil,nm_400,nm_402,nm_404|1.2.2024,a,.1,.3,.2|2.2.2024,b,.4,.6,.5", "a b"),
        ("s;400.0;402.0;404.0|a;0,1;0,3;0,2|b;0,4;0,6;0,5", "a b"),
        ("sample,400,402,404|a,.1,.3,.2|sample,400,402,404|b,.4,.6,.5", "a b"),
        ("sample,400,402,404|a,.1,.3,.2|b,.4,.6,.5|Mean,.25,.45,.35", "a b"),
        ("Scans,32|sample,400,402,404|a,.1,.3,.2|b,.4,.6,.5", "a b"),
        ("nm,a,b|400,.1,.4|402,.3,.6|404,.2,.5", "a b"),
        ("Wavelength,1,2|400,.1,.4|402,.3,.6|404,.2,.5", "1 2"),
        ("Wavelength (nm),250,500|400,.1,.4|402,.3,.6|404,.2,.5", "250 500"),
        (",S1,S2|400,.1,.4|402,.3,.6|404,.2,.5", "S1 S2"),
        ("400,.1,.4|402,.3,.6|404,.2,.5", "data_1 data_2"),
        ("pixel,wavelength,a,b|0,400,.1,.4|1,402,.3,.6|2,404,.2,.5", "a b"),
        ("b,a,wavelength|.1,.4,400|.3,.6,402|.2,.5,404", "b a"),
        ("nm,a,b|,Abs,Abs|400,.1,.4|402,.3,.6|404,.2,.5", "a b"),
        (",a,b|nm,Abs,Abs|400,.1,.4|402,.3,.6|404,.2,.5", "a b"),
        ("a,,b,|nm,Abs,nm,Abs|400,.1,404,.5|402,.3,402,.6|404,.2,400,.4", "a b"),
        ("sample,a,b|batch,p,q|fat,1,2|400,.1,.4|402,.3,.6|404,.2,.5", "a b"),
        ("sample,a,b|fat,1,2|batch,p,q|400,.1,.4|402,.3,.6|404,.2,.5", "a b"),
        ("sample,nm,abs|a,400,.1|a,402,.3|a,404,.2|b,400,.4|b,402,.6|b,404,.5", "a b"),
        ("nm,abs|400,.1|402,.3|404,.2|nm,abs|400,.4|402,.6|404,.5", "data_1 data_2"),
    ],
)
def test_layouts(text, names):
    spectra = read(text)

    assert [name.replace(" ", "_") for name in spectra.names] == names.split()
    assert (spectra.x.tolist(), spectra.y.tolist()) == (X, Y)


def test_roles_and_their_overrides():
    text = "ID,Variety,Year,Fat (%),PCB 153,note,400,402|11,ab,1999,1.5,2,,.1,.2|12,cd,2001,<0.5,3,,.3,.4"

    spectra = read(text)

    assert spectra.reading.roles == {
        "ID": "sample names",
        "Variety": "label",
        "Year": "label",
        "Fat (%)": "reference value",
        "PCB 153": "reference value",
        "note": "empty",
        "400 to 402": "spectrum, 2 points",
    }
    assert warned(spectra, "'Fat'", "12 ('<0.5')")
    assert "Variety" in spectra.reading.options["name_column"]
    changed = read(text, name_column="variety", reference_columns="Year,fat", ignore_columns="ID")
    assert (changed.names, list(changed.references)) == (("ab", "cd"), ["Year", "Fat"])
    assert changed.reading.roles["ID"] == "left out"
    with pytest.raises(InputError, match="no column 'Protein'"):
        read(text, reference_columns="Protein")


def test_numbers_that_are_worth_calibrating_and_those_that_are_not():
    spectra = read("Lab no.,Octane number,Refractive index,Temperature (°C),400,402|7,87,1.4,21.5,.1,.2")

    assert (spectra.names, list(spectra.references)) == (("7",), ["Octane number", "Refractive index"])


def test_samples_numbered_in_a_row_are_no_axis():
    spectra = read("sample,400,402,404|1001,.1,.3,.2|1002,.4,.6,.5|1003,.7,.9,.8")

    assert spectra.names == ("1001", "1002", "1003")


def test_decimal_commas_between_spaces_below_a_row_of_references():
    spectra = read("sample a|moisture 60,5|400 0,1|402 0,3|404 0,2")

    assert (spectra.y.tolist(), spectra.references["moisture"].tolist()) == (Y[:1], [60.5])


def test_axis_can_be_given():
    text = "name," + ",".join(f"V{n}" for n in range(1, 10)) + "|a,1,4,2,5,3,7,6,9,8"

    assert read(text, axis="850:1050").x.tolist() == list(range(850, 1051, 25))
    with pytest.raises(InputError, match="9 points"):
        read(text, axis="850:1050:2")


def test_titles_keep_their_points_among_decimal_commas():
    spectra = read("s;998.125;999.375;1000.625|a;0,1;1,234;0,2|b;0,4;0,6;0,5")

    assert (spectra.x.tolist(), spectra.y[0, 1]) == ([998.125, 999.375, 1000.625], 1.234)
    with pytest.raises(AmbiguousInputError, match="2,618"):
        read("s\t850.5\t852.5|a\t2,618\t2,619|b\t2,834\t2,838")


def test_two_possible_axes_are_asked_about():
    text = ",500,510,520|400,1,3,2|402,4,6,5|404,7,9,8"

    with pytest.raises(AmbiguousInputError, match="orientation=rows or orientation=columns"):
        read(text)
    assert read(text, orientation="rows").x.tolist() == [500, 510, 520]
    assert read(text, orientation="columns").x.tolist() == [400, 402, 404]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,400,402,404|a,.1,oops,.2|b,.4,.6,.5", "Row 2, column '402' has 'oops'"),
        ("sample,400,402,404|a,.1,.3,.2|b,.4,.6", "Row 3 has 3 cells"),
        ("sample,400,4O2,404,406|a,.1,.3,.2,.1|b,.4,.6,.5,.1", "'4O2' stands among the wavelengths"),
        ("sample,about 400,402,404|a,.1,.3,.2|b,.4,.6,.5", "'about 400' stands among the wavelengths"),
        ("sample,400,402,404|a,.1,.3,.2|sample,500,502,504|b,.4,.6,.5", "Row 3 .* another header"),
        ("nm,a|400,.1|4O2,.3|404,.2|406,.1", "Row 3 has '4O2'"),
        ("nm,a,b|400,.1,.2|402,.3|404,.2,.1", "Row 3 has 2 cells"),
        ("sample,fat,fat,400,402|a,1,2,.1,.2", "Two columns have the title 'fat'"),
        ("sample,fat,protein|a,1,2|b,3,4", "No axis was found"),
        ("sample,400,402,404", "no rows of numbers"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("head", "y_unit", "other"),
    [
        ("Wavelength (nm),Absorbance (AU),Std.Dev.", "absorbance", "Std.Dev."),
        ("Scans: 9|Wave ,Sample ,Dark |[nm] ,[counts] ,[counts]|", "intensity", "Dark"),
        ("ORIGIN,JASCO|YUNITS,ABSORBANCE|Y2UNITS,HT [V]|NPOINTS,3|XYDATA", "absorbance", "HT [V]"),
    ],
)
def test_other_channels_of_a_measurement_are_no_samples(head, y_unit, other):
    text = f"{head}|400,.1,7|402,.3,9|404,.2,8"

    spectra = read(text)

    assert (spectra.names, spectra.y.tolist(), spectra.y_unit) == (("data",), Y[:1], y_unit)
    assert read(text, block=other).y.tolist() == [[7, 9, 8]]


@pytest.mark.parametrize(
    ("head", "x_unit", "y_unit"),
    [
        ("Created as New Dataset,Sample 1 By Analyst|cm-1,A", "cm-1", "absorbance"),
        ('"CS-1 - RawData"|"Wavelength nm.","R%"', "nm", "%R"),
        ("Data mode:,%T|Peaks|No.,Apex (nm),Height|1,402,.3||Data Points|nm,Data", "nm", "%T"),
        ("Wavenumber [1/cm],Transmittance", "cm-1", "transmittance"),
        ("λ / µm,log(1/R)", "um", "log(1/R)"),
    ],
)
def test_units_in_the_head_of_an_export(head, x_unit, y_unit):
    spectra = read(f"{head}|400,.1|402,.3|404,.2")

    assert (spectra.names, spectra.y.tolist()) == (("data",), Y[:1])
    assert (spectra.x_unit, spectra.y_unit) == (x_unit, y_unit)


@pytest.mark.parametrize("packed", [False, True])
def test_files_are_joined_to_a_table_by_name(packed):
    files = [
        one_spectrum("Öl 1.txt", 1),
        one_spectrum("oil_02.csv", 2),
        one_spectrum("stray.csv", 3),
        text_file("File;Fat (%)|OIL 2;2,5|ol 1.txt;1,5|absent;9", "references.csv"),
        text_file("Measured in May.", "readme.txt"),
    ]
    clutter = [File("__MACOSX/._oil_02.csv", b"\0\5\x16"), File("run/.DS_Store", b"\0\0\1")]
    if packed:
        files = [zipped([File(f"run/{file.name}", file.content) for file in files] + clutter)]

    spectra = read_spectra(files)

    assert spectra.names == ("Öl 1", "oil_02", "stray")
    np.testing.assert_equal(spectra.references, {"Fat": [1.5, 2.5, nan]})
    assert spectra.y[:, 0].tolist() == [0.1, 0.2, 0.3]
    assert warned(spectra, "no spectrum for absent") and warned(spectra, "no row for stray")
    assert warned(spectra, "Left out", "readme.txt") and len(spectra.reading.warnings) == 3


def test_numbered_samples_in_a_reference_table_are_no_axis():
    numbers = range(1001, 1011)
    table = text_file("ID,fat|" + "|".join(f"{n},{n - 1000}" for n in numbers))

    spectra = read_spectra([table, *(one_spectrum(f"{n}.txt") for n in reversed(numbers))])

    assert spectra.references["fat"].tolist() == list(range(10, 0, -1))


def test_similar_names_are_not_confused():
    files = [one_spectrum(name) for name in ("1-2.csv", "12.csv", "a.csv", "A.csv", "s.5.csv", "s.05.csv")]

    spectra = read_spectra([*files, text_file("name,c|12,1|A,2|a,3|s.05,4")])

    np.testing.assert_equal(spectra.references["c"], [nan, 1, 3, 2, nan, 4])


@pytest.mark.parametrize(
    ("table", "message"),
    [("name,c|x,1|y,2", "None of its names"), ("name,c|a,1|a,2", "'a' has several rows")],
)
def test_joins_that_cannot_be_trusted_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        read_spectra([one_spectrum("a.csv"), text_file(table)])


def test_references_on_another_sheet():
    book = workbook(
        {
            "Lab": [["sample", "fat", "ash"], ["b", 2, 4], ["a", 1, 3]],
            "NIR": [["", *X], ["a", *Y[0]], ["b", *Y[1]]],
        }
    )

    np.testing.assert_equal(read_spectra([book]).references, {"fat": [1, 2], "ash": [3, 4]})


def test_equal_file_names_keep_their_folders():
    spectra = read_spectra([zipped([one_spectrum("may/a.csv"), one_spectrum("june/a.csv")])])

    assert spectra.names == ("may/a", "june/a")


def test_files_in_different_units_and_on_different_grids():
    percent = text_file("nm,%T|400,10|402,1|404,100", "t.csv")
    absorbance = text_file("nm,Abs|400,1|401,1.5|402,2|404,0", "a.csv")

    spectra = read_spectra([percent, absorbance])

    assert (spectra.y_unit, spectra.x.tolist()) == ("absorbance", [400, 401, 402, 404])
    np.testing.assert_allclose(spectra.y, [[1, nan, 2, 0], [1, 1.5, 2, 0]])
    assert "Grids" in spectra.reading.facts and warned(spectra, "from %T to absorbance")
    assert [each["y"][0] for each in describe_files([percent, absorbance])["spectra"]] == [10, 1]
    with pytest.raises(InputError, match="differ in their units"):
        read_spectra([absorbance, text_file("nm,Intensity|400,10|402,1|404,100")])


def test_slightly_different_grids_become_one():
    spectra = read_spectra([one_spectrum("a.csv"), one_spectrum("b.csv", x=[400, 402.2, 404])])

    assert spectra.x.tolist() == X and warned(spectra, "differs slightly in b")
    assert spectra.y[1, 1] == pytest.approx(0.1 + 0.1 * 2 / 2.2)


POINTS = np.arange(1000.0)
BAND = np.exp(-(((POINTS - 500) / 40) ** 2))


@pytest.mark.parametrize(
    ("y", "y_unit", "words"),
    [
        (100 - 60 * BAND, "", "percent transmittance"),
        (100 - 60 * BAND, "absorbance", "percent transmittance"),
        (1 - 1.01 * BAND, "transmittance", "zero or less"),
        (np.minimum(3 * BAND, 2.5).round(4), "", "saturated"),
        (7 * BAND, "absorbance", "saturated"),
        (5 * BAND, "absorbance", None),
        (np.sinc((POINTS - 500) / 4) * np.cos(POINTS - 500), "", "interferogram"),
        (np.where(POINTS == 7, nan, BAND), "", "missing"),
        (BAND.round(2), "absorbance", None),
        (100 - 60 * BAND, "%T", None),
    ],
)
def test_warnings_about_values(y, y_unit, words):
    spectra = read_spectra([write_spectra(Spectra(names=("a",), x=POINTS + 400, y=[y], y_unit=y_unit), "s")])

    assert warned(spectra, words) if words else not spectra.reading.warnings


def test_warnings_about_names_and_counts():
    assert warned(read("sample,400,402|a,1,2|a,3,4"), "more than once: a")
    assert warned(read("NPOINTS\t4|XYDATA|400\t.1|402\t.2|404\t.3"), "3 points", "says 4")


def test_units_can_be_corrected():
    spectra = read("nm,Abs|400,90|402,80|404,70", x_unit="1/cm", y_unit="%T")

    assert (spectra.x_unit, spectra.y_unit, spectra.y[0, 0]) == ("cm-1", "%T", 90)
    assert not spectra.reading.warnings


@pytest.mark.parametrize("path", ["tecator/tecator.csv", "metal-ions/mixtures.csv", "metal-ions/pure.csv"])
def test_real_tables_agree_with_a_plain_parse(path):
    header, *rows = (line.split(",") for line in shared(f"data/{path}").read_text().splitlines())

    spectra = read_spectra([File.open(shared(f"data/{path}"))])

    assert (spectra.names, list(spectra.references)) == (tuple(row[0] for row in rows), header[1:4])
    assert spectra.x.tolist() == [float(title) for title in header[4:]]
    values = np.column_stack([*spectra.references.values(), spectra.y])
    assert values.tolist() == [[float(cell) for cell in row[1:]] for row in rows]
    assert not spectra.reading.warnings
