"""Standards and unknowns, laid out and titled as labs have them."""

import pytest
from io_support import workbook
from univariate_support import example

from calibrant.core import File, InputError
from calibrant.core.errors import AmbiguousInputError
from calibrant.core.univariate import (
    ReadingsOptions,
    StandardsOptions,
    UnivariateSettings,
    fit,
    read_readings,
    read_standards,
)
from calibrant.core.univariate.reading import as_cells
from support import shared

X, Y = [0.5, 2.0, 4.0], [0.113, 0.421, 0.837]


def standards(text, **options):
    return read_standards([File("table.csv", text.encode())], StandardsOptions(**options))


def readings(text, **options):
    return read_readings([File("table.csv", text.encode())], ReadingsOptions(**options))


def table(titles, row):
    """`row` is a format of the row's number n, its concentration x and its response y."""
    rows = (row.format(n=n + 1, x=x, y=y) for n, (x, y) in enumerate(zip(X, Y, strict=True)))
    return "\n".join([titles, *rows]).strip()


@pytest.mark.parametrize(
    ("titles", "row", "analyte", "unit"),
    [
        ("x,y", "{x},{y}", "concentration", ""),
        ("y,x", "{y},{x}", "concentration", ""),
        ("", "{x},{y}", "concentration", ""),
        ("Absorbance,Conc. (mg/L)", "{y},{x}", "concentration", "mg/L"),
        ("peak_area,conc_ng_ml", "{y},{x}", "concentration", "ng/ml"),
        ("No.,Level,Amount [ppm],RT,Area", "{n},{n},{x},4.2,{y}", "concentration", "ppm"),
        ("Sample,A595,BSA (µg/ml)", "Std {n},{y},{x}", "BSA", "µg/ml"),
        ("Std,Intensity,Pb concentration / ppb", "{n},{y},{x}", "Pb", "ppb"),
        ("Nominal conc,Calculated conc,Response,Accuracy (%)", "{x},9.{n},{y},99", "concentration", ""),
        ("Fläche;Konzentration in g/l", "{y};{x}", "concentration", "g/l"),
        ("counts,ppm", "{y},{x}", "concentration", "ppm"),
        ("Compound,Amount,Unit,Absorbance (595 nm)", "zinc,{x},mg/l,{y}", "zinc", "mg/l"),
        ("glucose,OD600", "{x},{y}", "glucose", ""),
        ("Caffeine mM,Mean absorbance,SD,n", "{x},{y},0.01,3", "Caffeine", "mM"),
        ("Standard,Signal (mV)", "{x},{y}", "concentration", ""),
        ("conc,replicate,area", "{x},1,{y}", "concentration", ""),
        ("conc,area,IS area,area ratio", "{x},5{n},100,{y}", "concentration", ""),
        (",conc,signal", "{n},{x},{y}", "concentration", ""),
    ],
)
def test_columns_are_known_by_their_titles_in_any_order(titles, row, analyte, unit):
    data = standards(table(titles, row))
    assert (data.x.tolist(), data.y.tolist(), data.analyte, data.x_unit) == (X, Y, analyte, unit)


@pytest.mark.parametrize(
    "text",
    [
        "Time,0.5,0.8,1.0\n9 a.m.,0.47,0.76,0.97\n11 a.m.,0.46,0.77,0.98",
        "run\t0.5 g/l\t0.8 g/l\t1.0 g/l\n9 a.m.\t0.47\t0.76\t0.97\n11 a.m.\t0.46\t0.77\t0.98",
        ";0,5;0,8;1,0\n9 a.m.;0,47;0,76;0,97\n11 a.m.;0,46;0,77;0,98\nMean;0,465;0,765;0,975",
        "Time of measurement\tEthanol concentration/ g l-1\t\t\n\t0.5\t0.8\t1.0\n"
        "9 a.m.\t0.47\t0.76\t0.97\n11 a.m.\t0.46\t0.77\t0.98",
        "run,conc,area\n9 a.m.,0.5,0.47\n,0.8,0.76\n,1,0.97\n11 a.m.,0.5,0.46\n,0.8,0.77\n,1,0.98",
    ],
)
def test_runs_long_or_wide(text):
    data = standards(text)
    assert data.x.tolist() == [0.5, 0.8, 1.0] * 2
    assert data.y.tolist() == [0.47, 0.76, 0.97, 0.46, 0.77, 0.98]
    assert data.runs == ("9 a.m.",) * 3 + ("11 a.m.",) * 3


@pytest.mark.parametrize("text", ["conc,0,1,2,4\nabs,0.01,0.2,0.41,0.8", "0,1,2,4\n0.01,0.2,0.41,0.8"])
def test_a_table_of_two_rows(text):
    data = standards(text)
    assert (data.x.tolist(), data.y.tolist(), data.runs) == ([0, 1, 2, 4], [0.01, 0.2, 0.41, 0.8], ())


@pytest.mark.parametrize(
    ("titles", "runs"),
    [
        ("rep1,rep2,mean", ()),
        ("Abs 1,Abs 2,Mean abs", ()),
        ("area,area,SD", ()),
        ("Day 1,Day 2,RSD", ("Day 1", "Day 2")),
    ],
)
def test_replicates_side_by_side(titles, runs):
    data = standards(f"conc,{titles}\n1,10.1,10.3,10.2\n2,20.2,,20.2\n5,50.5,49.9,50.2")
    assert sorted(zip(data.x, data.y, strict=True)) == [(1, 10.1), (1, 10.3), (2, 20.2), (5, 49.9), (5, 50.5)]
    assert data.run_names == runs


@pytest.mark.parametrize("internal", ["IS area", "ISTD Resp", "internal_standard", "Area (IS)"])
def test_an_internal_standard_gives_ratios(internal):
    text = f"{internal},conc,area,IS conc\n200,1,100,5\n400,2,400,5\n100,3,150,5"
    assert standards(text).y.tolist() == [0.5, 1, 1.5]
    assert standards(text, internal_standard="none").y.tolist() == [100, 400, 150]
    assert readings(text).y.tolist() == [0.5, 1, 1.5]


@pytest.mark.parametrize(
    ("titles", "row", "option", "answer"),
    [
        ("conc,area,height", "{x},7{n},{y}", "response_columns", "height"),
        ("conc,Peak 1,Peak 2", "{x},7{n},{y}", "response_columns", "Peak 2"),
        ("conc,A260,A280", "{x},{y}1,{y}", "response_columns", "A280"),
        ("Cd (ppm),Pb (ppm),signal", "7{n},{x},{y}", "concentration_column", "Pb (ppm)"),
        ("Weight (mg),Area", "{x},{y}", "concentration_column", "Weight (mg)"),
        ("first,second", "{y},{x}", "concentration_column", "second"),
    ],
)
def test_it_asks_rather_than_guesses(titles, row, option, answer):
    with pytest.raises(AmbiguousInputError) as raised:
        standards(table(titles, row))
    assert raised.value.option == option
    assert answer in raised.value.answers
    data = standards(table(titles, row), **{option: answer})
    assert (data.x.tolist(), data.y.tolist()) == (X, Y)


def test_numbers_alone_may_be_long_or_wide():
    text = "1,2,4,8\n1.1,2.1,4.2,8.1\n0.9,1.9,4.1,7.9"
    with pytest.raises(AmbiguousInputError, match="layout=wide"):
        standards(text)
    assert standards(text, layout="wide").x.tolist() == [1, 2, 4, 8] * 2


def test_stacked_analytes_are_never_pooled():
    text = "analyte,conc,area\nPb,1,10\nPb,2,21\nCd,1,50\nCd,2,99"
    for read in (standards, readings):
        with pytest.raises(AmbiguousInputError, match="analytes=Pb or analytes=Cd"):
            read(text)
        assert read(text, analytes="cd").y.tolist() == [50, 99]
    assert standards(text, analytes="cd").analyte == "Cd"


def test_a_second_peak_is_not_passed_over_in_silence():
    text = table("conc,ethanol area,propanol area", "{x},{y},2")
    assert "propanol area" in standards(text, response_columns="ethanol area").reading.warnings[0]
    assert "propanol area" in standards(text, analytes="ethanol").reading.warnings[0]
    assert standards(text, internal_standard="propanol area").y.tolist() == [y / 2 for y in Y]


def test_rows_that_are_no_standards_are_left_out_aloud():
    data = standards(
        "Name,Type,Conc,Area\nB,Blank,blank,1\nS1,Standard,1,11\nS1,Standard,1,12\nQ,QC,2,99\nS3,Standard,3,\n"
        "S4,Standard,,40\nU,Unknown,?,n.d."
    )
    assert (data.names, data.x.tolist()) == (("B", "S1 #1", "S1 #2"), [0, 1, 1])
    assert [text.rpartition(": ")[2] for text in data.reading.warnings[-3:]] == [
        "rows 5, 8.",
        "row 7.",
        "row 6.",
    ]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("conc,area\n1,10\n2,2O\n3,30", {}, "Row 3, column 'area': '2O' is not a number"),
        ("conc,area\n1,10\n<2,20\n3,30", {}, "Row 3, column 'conc'"),
        ("conc,Cu area\n1,10\n2,20", {"analytes": "Zn"}, "No title names 'Zn'. There are: conc, Cu area"),
        ("conc,949 area\n1,10\n2,20", {"analytes": "94"}, "No title names '94'"),
        ("conc,area,area\n1,10,50\n2,20,90", {}, "response_columns=area #1 or response_columns=area #2"),
        (
            "conc,area,area\n1,10,11\n2,20,21",
            {"response_columns": "area"},
            "There are: conc, area #1, area #2",
        ),
        ("analyte,conc,area\n745,1,10\n745,2,21\n949,1,5\n949,2,11", {}, "analytes=745 or analytes=949"),
        ("conc,unit,area\n1,mg/l,10\n2,mg/l,21\n3000,ug/l,30", {}, "several units"),
        ("Standard,S1,S2,S3\nConcentration,1,2,4\nAbs,0.2,0.41,0.8", {}, "header_row=2"),
        ("conc,comment\n1,a\n2,b\n3,c", {}, "No column of responses"),
        ("area\n1\n2\n3", {}, "need a column of concentrations"),
        ("conc,area\n1,10\n2,20", {"response_columns": "height"}, "No free column is titled 'height'"),
        ("run,1 mg/l,2 g/l\na,1,2\nb,1,2", {}, "several units"),
    ],
)
def test_a_table_that_cannot_be_used_names_the_place(text, options, cause):
    with pytest.raises(InputError, match=cause):
        standards(text, **options)


def test_a_missing_internal_standard_costs_only_its_row():
    text = "sample,conc,area,IS\na,1,10,5\nb,2,20,0\nc,3,30,5\nd,4,40,"
    assert standards(text).y.tolist() == [2, 6]
    assert standards(text).reading.warnings == ("Left out, for want of an internal standard: rows 3, 5.",)
    assert readings(text).describe() == "2 readings of 4 samples"


@pytest.mark.parametrize("options", [{}, {"internal_standard": "IS area"}])
@pytest.mark.parametrize("title", ["Response", "relative Area"])
def test_a_ratio_is_not_divided_again(title, options):
    text = f"conc,Area,IS area,{title}\n1,100,200,50\n2,250,250,100\n4,300,150,200\n8,880,220,400"
    data = standards(text, response_columns=title, **options)
    assert (data.y.tolist(), data.is_ratio) == ([50, 100, 200, 400], True)


def test_each_analyte_has_its_own_internal_standard():
    text = "conc,Cu area,Cu IS area,Zn area,Zn IS area\n1,10,5,12,4\n2,20,5,24,4"
    assert standards(text, analytes="Zn").y.tolist() == [3, 6]


def test_equal_titles_are_pooled_only_aloud():
    assert (
        "'area' are taken for replicates" in standards("conc,area,area\n1,10,11\n2,20,21").reading.warnings[0]
    )


def test_a_column_of_exclusions_is_honoured():
    data = standards("conc,area,Used\n1,10,True\n2,90,False\n3,30,True")
    assert data.x.tolist() == [1, 3] and "as 'Used' says: row 3" in data.reading.warnings[0]


def test_stated_uncertainties():
    data = standards("x,u(x),y,u(y)\n1,0.1,10,0.5\n2,0.2,20,0.7")
    again = standards("\n".join(map(",".join, as_cells(data))))
    for found in (data, again):
        assert (found.x_uncertainty.tolist(), found.uncertainty.tolist()) == ([0.1, 0.2], [0.5, 0.7])
    assert standards("conc,area,Uncertainty (% k=2)\n1,10,4\n2,20,2").uncertainty.tolist() == [0.2, 0.2]
    assert standards("U (ppb),counts\n1,10\n2,20").analyte == "U"


def test_a_workbook():
    data = read_standards([File.open(shared("formats/univariate/cal_data.xlsx"))])
    assert (data.x.size, data.x[-1], data.y[-1], data.x_unit) == (8, 3.5, 3.176, "mM")


@pytest.mark.parametrize(
    "data",
    [
        example("headspace-daily"),
        example("trace-lead"),
        standards(table("Sample,Pb (ppb),mystery", "Std {n},{x},{y}")),
    ],
)
def test_the_grid_reads_back_as_the_same_standards(data):
    again = standards("\n".join("\t".join(row) for row in as_cells(data)))
    assert (again.x.tolist(), again.y.tolist()) == (data.x.tolist(), data.y.tolist())
    for name in ("names", "runs", "analyte", "x_unit", "y_unit", "is_ratio"):
        assert getattr(again, name) == getattr(data, name)


@pytest.mark.parametrize(
    ("text", "samples"),
    [
        ("sample,response\na,0.5\nb,0.7\na,0.6", {"a": [0.5, 0.6], "b": [0.7]}),
        ("sample,response\n007,0.5\n7,0.7", {"007": [0.5], "7": [0.7]}),
        ("sample,response\nu,3500", {"u": [3500]}),
        ("Abs,Vial,Sample name\n0.5,1,a\n0.7,2,a", {"a": [0.5, 0.7]}),
        ("id,rep 1,rep 2\na,0.5,0.6\nb,0.7,", {"a": [0.5, 0.6], "b": [0.7]}),
        ("a,0.5\nb,0.7", {"a": [0.5], "b": [0.7]}),
        ("0.5\n0.7", {"1": [0.5], "2": [0.7]}),
        ("concentration,absorbance\n1,0.5\n1,0.7", {"1": [0.5], "2": [0.7]}),
    ],
)
def test_unknowns(text, samples):
    data = readings(text)
    assert {name: data.y[rows].tolist() for name, rows in data.samples().items()} == samples


def test_dilution_factors():
    assert readings("sample,response,Dilution factor\na,1.5,10\nb,2.5,").dilution.tolist() == [10, 1]
    with pytest.raises(InputError, match="several dilution factors"):
        readings("sample,response,dilution\na,1.5,10\na,2.5,5")


def predictions(standards_text, readings_text):
    return fit(standards(standards_text), UnivariateSettings(method="ols")).predict(readings(readings_text))


def test_a_sample_without_a_reading_keeps_its_row():
    found = predictions(table("conc,abs", "{x},{y}"), "sample,abs\na,NA\nb,0.421\nb,n.d.\nc,<LOD\nd,0.5")
    assert found.samples == ("a", "b", "c", "d") and found.readings.tolist() == [0, 1, 0, 1]
    assert [row.flags == ("no reading",) for row in found.rows()] == [True, False, True, False]


@pytest.mark.parametrize(
    ("titles", "unknowns", "differ"),
    [
        ("Cu (mg/l),area", "sample,analyte,area\na,Zn,0.4", True),
        ("conc,Cu area", "sample,Zn area\na,0.4", True),
        ("conc,area", "sample,height\na,0.4", True),
        ("conc,Absorbance", "sample,Transmittance\na,0.4", True),
        ("conc,Absorbance", "sample,A595\na,0.4", False),
        ("Cu (mg/l),response", "sample,Cu peak area\na,0.4", False),
        ("conc,area", "sample,response\na,0.4", False),
    ],
)
def test_readings_of_another_analyte_or_signal_are_pointed_out(titles, unknowns, differ):
    warnings = predictions(table(titles, "{x},{y}"), unknowns).warnings
    assert any("same measurement" in text for text in warnings) == differ


@pytest.mark.parametrize("title", ["n-propanol", "Factor", "Weight (g)"])
def test_numbers_that_might_have_counted_are_named(title):
    assert f"Not used: {title}" in readings(f"sample,area,{title}\na,416,800\nb,300,790").reading.warnings[0]


def test_samples_are_not_pooled_by_a_column_that_names_something_else():
    assert readings("Operator,Lab no,area\nJS,1001,500\nJS,1002,510").names == ("1001", "1002")
    assert "replicates" in readings("Operator,area\nJS,500\nJS,510").reading.warnings[0]
    with pytest.raises(AmbiguousInputError):
        readings("sample,A,B,C\nabs,0.52,0.32,0.22")


def test_a_stock_solution_is_not_taken_for_the_standard():
    with pytest.raises(AmbiguousInputError, match="Final conc"):
        standards(table("Stock conc (mg/L),Final conc (mg/L),Abs", "100,{x},{y}"))


def test_a_sheet_with_a_single_sample_is_not_passed_over_in_silence():
    sheets = {
        "Standards": [["conc", "area"], *zip(X, Y, strict=True)],
        "Samples": [["sample", "area"], ["a", 3]],
    }
    assert "not Samples" in read_readings([workbook(sheets)]).reading.warnings[0]


def test_clearing_a_reading_renames_no_other():
    assert standards("conc,area\n1,10\n2,\n3,30\n4,41").names == ("1", "3", "4")


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_spectrum_is_not_taken_for_standards_unasked(layout):
    axis, signal = [str(400 + 2 * i) for i in range(40)], [f"{0.1 + i / 97:.6f}" for i in range(40)]
    rows = zip(axis, signal, strict=True) if layout == "long" else [["sample", *axis], ["a", *signal]]
    text = "\n".join(map(",".join, rows))
    with pytest.raises(AmbiguousInputError, match=f"axis of a spectrum.*layout={layout}"):
        standards(text)
    assert standards(text, layout=layout).x.tolist() == list(range(400, 480, 2))


def test_many_even_levels_need_no_question_under_a_title():
    assert standards("conc,area\n" + "".join(f"{i},{3 * i + 0.1}\n" for i in range(40))).x.size == 40


@pytest.mark.parametrize("other", ["WELL A", "Well A.", "WellA", "Wéll A"])
def test_names_that_nearly_agree_stay_apart_with_a_warning(other):
    found = readings(f"sample,response\nWell A,0.5\n{other},0.51\n1.1,0.3\n11,0.4\n")
    assert len(found.samples()) == 4
    (warning,) = found.reading.warnings
    assert repr(other) in warning and "'11'" not in warning


@pytest.mark.parametrize(
    ("title", "unit"),
    [("Abs 540 nm", ""), ("ABSORBANCE AT 540 NM", ""), ("Abs_3.4_um", ""), ("Signal 1 mV", "mV")],
)
def test_a_wavelength_in_a_title_is_no_unit(title, unit):
    standards = read_standards(File("a.csv", f"Nitrite (mg/l),{title}\n0,0.002\n1,0.8\n2,1.61\n".encode()))
    assert (standards.x_unit, standards.y_unit, standards.y[1]) == ("mg/l", unit, 0.8)
