"""Small tables as people type and paste them."""

import numpy as np
import pytest
from io_support import text_file, warned, workbook

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, read_table
from calibrant.core.io.describe import describe_files

nan = np.nan


def numbers(table):
    return [column.values.tolist() for column in table.columns if np.isfinite(column.values).any()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,0.1|1,0.5|2,0.9", [[0, 1, 2], [0.1, 0.5, 0.9]]),
        ("0 0,1|1 0,5|2 0,9", [[0, 1, 2], [0.1, 0.5, 0.9]]),
        ("0, 4|10, 21", [[0, 10], [4, 21]]),
        ("100\t2000|200\t4000|300\t6000", [[100, 200, 300], [2000, 4000, 6000]]),
        (
            "100,200,210,220.5|200,400,410,425|300,600,630,610",
            [[100, 200, 300], [200, 400, 600], [210, 410, 630], [220.5, 425, 610]],
        ),
        ("x,y|0,4|10,21", [[0, 10], [4, 21]]),
        ("response|0,52|0,53", [[0.52, 0.53]]),
        ("response|1,234.5|2,345.5", [[1234.5, 2345.5]]),
        ("0,052|0,53", [[0.052, 0.53]]),
        ("0.52", [[0.52]]),
        ("0.52|0.53|0.54", [[0.52, 0.53, 0.54]]),
        ("A,0.5|B,0.6", [[0.5, 0.6]]),
        ("sample 1,0.5|sample 2,0.6", [[0.5, 0.6]]),
        ("sample,response|Sample 1,12|Sample 2,14", [[12, 14]]),
        ("sample response|Sample 1 0.5|Blank 0.6", [[0.5, 0.6]]),
        ("sample,response|A,n.d.|B,0.5|C,|D,0.7|E,<LOD", [[nan, 0.5, 0.7, nan]]),
        ("sample,response|A,broken|B,0.5|C,lost|D,0.7", [[nan, 0.5, nan, 0.7]]),
        ("x,y|about 0,4|10,21|20,44", [[nan, 10, 20], [4, 21, 44]]),
        ("Cd,Peak|blank,0.01|1,0.2|2,0.4", [[nan, 1, 2], [0.01, 0.2, 0.4]]),
        ("blank,0.01,0.02|1,0.2,0.3", [[nan, 1], [0.01, 0.2], [0.02, 0.3]]),
        ("sample,Na|A,0.5|B,0.6", [[0.5, 0.6]]),
        ("x,y|1,2|x,y|3,4", [[1, 3], [2, 4]]),
        ("x;y|1;1.234,5|2;2 345,5", [[1, 2], [1234.5, 2345.5]]),
        ("x;y|1;1,234|2;2,345", [[1, 2], [1.234, 2.345]]),
        ("x\ty|1\t1.234|2\t2.345", [[1, 2], [1.234, 2.345]]),
        ('x,y|0.5,"1,234"|1.5,"2,345"', [[0.5, 1.5], [1234, 2345]]),
        ('x,y|"0,5","1,2"|"1,5","2,3"', [[0.5, 1.5], [1.2, 2.3]]),
        ("x,y|1,−0.5|2,(0.5)|3,0.5-|4,１２|5,1.5D+02", [[1, 2, 3, 4, 5], [-0.5, -0.5, -0.5, 12, 150]]),
        ("x,y|1,1_000|2,10²|3,inf|4,1|5,2|6,3|7,4", [[1, 2, 3, 4, 5, 6, 7], [nan, nan, nan, 1, 2, 3, 4]]),
        ("sep=;|x;y|1;2|3;4", [[1, 3], [2, 4]]),
        ("```csv|x,y|1,2|3,4|```", [[1, 3], [2, 4]]),
        ("# x y|1 2|3 4", [[1, 3], [2, 4]]),
        ("Count,2||sample,response|A,0.5|B,0.6", [[0.5, 0.6]]),
        ("Conc (mg/l)   Peak area|0.5   120|1.0   250", [[0.5, 1], [120, 250]]),
        ("Conc mg/L Peak area|0.5 120|1.0 250", [[0.5, 1], [120, 250]]),
        ('"x" "y"|"1" 0.5 12|"2" 1.5 14', [[1, 2], [0.5, 1.5], [12, 14]]),
        ('x,y,note|1,2,"two|lines"|3,4,ok', [[1, 3], [2, 4]]),
        ("x,y,note|1,2,a;b;c|3,4,d;e", [[1, 3], [2, 4]]),
        ("x,y|1,2|3,4,checked", [[1, 3], [2, 4]]),
        ("x,y|0,0|1,2|2,4|3,6", [[0, 1, 2, 3], [0, 2, 4, 6]]),
    ],
)
def test_numbers(text, expected):
    np.testing.assert_equal(numbers(read_table([text_file(text)])), expected)


def test_table_copied_from_markdown():
    table = read_table([File("t", b"| x | y |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |")])

    assert [column.title for column in table.columns] == ["x", "y"]
    assert numbers(table) == [[1, 3], [2, 4]]
    assert not table.reading.warnings


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("Fat (%),y|1,2", "Fat", "%"),
        ("Fat%,y|1,2", "Fat", "%"),
        ("Cd [µg/l],y|1,2", "Cd", "µg/l"),
        ("Concentrations mM,y|1,2", "Concentrations", "mM"),
        ("c / mg/l,y|1,2", "c", "mg/l"),
        ("conc_ppm,y|1,2", "conc", "ppm"),
        ("Fe(III),y|1,2", "Fe(III)", ""),
        ("Benzo(a)pyrene (ng/g),y|1,2", "Benzo(a)pyrene", "ng/g"),
        ("Vitamin A,y|1,2", "Vitamin A", ""),
        ("Cd,Signal|mg/l,a.u.|1,2|3,4", "Cd", "mg/l"),
        ("Standards,Results|Cd,Signal|1,2|3,4", "Cd", ""),
        ("Cd,y|1 mM,2|3 mM,4", "Cd", "mM"),
    ],
)
def test_name_and_unit_of_a_column(text, name, unit):
    column = read_table([text_file(text)]).columns[0]

    assert (column.name, column.unit, column.values[0]) == (name, unit, 1)


def test_mixed_units_in_cells_are_not_taken_as_numbers():
    assert np.isnan(read_table([text_file("c,y|1 mM,2|3 µM,4")]).columns[0].values).all()


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("x\ty|1\t1,234|2\t2,345", [[1, 2], [1234, 2345]], [[1, 2], [1.234, 2.345]]),
        ("x;y|1;950|2;1.900", [[1, 2], [950, 1.9]], [[1, 2], [950, 1900]]),
        ("0,4|10,21", [[0, 10], [4, 21]], [[0.4, 10.21]]),
    ],
)
def test_doubtful_decimal_mark_is_asked_for(text, point, comma):
    with pytest.raises(AmbiguousInputError, match="decimal=point or decimal=comma"):
        read_table([text_file(text)])
    assert numbers(read_table([text_file(text)], ReadOptions(decimal="point"))) == point
    assert numbers(read_table([text_file(text)], ReadOptions(decimal="comma"))) == comma


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,y", "no rows of numbers"),
        ("x,y|1,0,5|2,1,1", "Row 2 has 3 cells, but the header has 2"),
        ("sample,response|A,0,52|B,0,61", "Row 2 has 3 cells"),
        ("name,y|A,1|Smith, J,2|C,3", "Row 3 has 3 cells"),
        ("x y z|1 2 3|4 5|6 7 8", "Row 3 has 2 cells"),
        ('{"x": [1, 2], "y": [3, 4]}', "JSON"),
    ],
)
def test_refusals_name_the_file_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read_table([text_file(text)])


@pytest.mark.parametrize("footer", ["Total,12", "Mean,4", "|Exported,2024", "Points:,3", ",12"])
def test_totals_and_footers_are_left_out_with_a_warning(footer):
    table = read_table([text_file(f"x,y|1,2|2,4|3,6|{footer}")])

    assert numbers(table) == [[1, 2, 3], [2, 4, 6]]
    assert warned(table, "Left out")


def test_second_table_is_pointed_out_and_can_be_chosen():
    file = text_file("conc,signal|1,2|2,4|3,6||sample,signal|A,3|B,5")

    assert warned(read_table([file]), "7–8", "header_row")
    table = read_table([file], ReadOptions(header_row=6))
    assert (table.columns[0].text, table.lines) == (("A", "B"), (7, 8))


def test_code_page_is_pointed_out_and_can_be_set():
    file = File("t.csv", "проба,y\nМолоко,1\n".encode("cp1251"))

    assert warned(read_table([file]), "encoding")
    assert read_table([file], ReadOptions(encoding="cp1251")).columns[0].text == ("Молоко",)
    with pytest.raises(InputError, match="no encoding named"):
        read_table([file], ReadOptions(encoding="klingon"))


def test_sheets():
    notes, first, second = (
        [["About"], ["Version", 2]],
        [["x", "y"], [1, 2], [3, 4]],
        [["x", "y"], [5, 6], [7, 8]],
    )

    assert numbers(read_table([workbook({"Notes": notes, "A": first})])) == [[1, 3], [2, 4]]
    both = workbook({"A": first, "B": second})
    with pytest.raises(AmbiguousInputError, match="sheet=A or sheet=B"):
        read_table([both])
    table = read_table([both], ReadOptions(sheet="b"))
    assert (numbers(table), table.reading.options["sheet"]) == ([[5, 7], [6, 8]], ("A", "B"))
    with pytest.raises(InputError, match=r"no sheet 'C'\. There are: A, B"):
        read_table([both], ReadOptions(sheet="C"))


def test_several_files_with_the_same_titles_are_one_table():
    assert numbers(read_table([text_file("x,y|1,2"), text_file("X;Y|3;4")])) == [[1, 3], [2, 4]]
    with pytest.raises(InputError, match="other columns"):
        read_table([text_file("x,y|1,2"), text_file("y,x|3,4")])


@pytest.mark.parametrize(
    "text",
    ["x,y|1,5|2,7", "Signal,Concentration|5,1|7,2", "No,Sample,Cd,Area|11,a,1,5|12,b,2,7", "1\t5|2\t7"],
)
def test_description_of_a_table(text):
    assert describe_files([text_file(text)]) == {"kind": "table", "warnings": [], "x": [1, 2], "y": [5, 7]}
