"""Each program's export, written small by hand, as it comes and as people save it again."""

import csv
import io

import numpy as np
import pytest
from export_support import EXPORTS, NAN, read, summary
from io_support import workbook

from calibrant.core import File, InputError
from calibrant.core.errors import AmbiguousInputError
from calibrant.core.io.sequences import is_sequence, read_sequence


def same(values, expected):
    np.testing.assert_allclose(values, expected, rtol=1e-9)


def test_masshunter_ties_each_compound_to_the_internal_standard_after_it():
    first, second = read(EXPORTS["masshunter"]).compounds
    assert [(item.name, item.internal_standard) for item in (first, second)] == [
        ("2,4-D", "D-d3"),
        ("Urea", "U-d4"),
    ]
    assert first.samples == ("Blank", "Cal 1", "Cal 2", "Cal 2", "Well")  # by time, with the day first
    assert first.types == ("blank", "standard", "standard", "qc", "unknown")
    same(first.response, [NAN, 0.5, 1.25, 1.2, 0.75])
    same(second.response, [NAN, 3.0, 6.5, 6.0, NAN])
    assert (first.problems[0], second.problems[4]) == ("no peak", "no internal standard")
    same(first.nominal, [NAN, 1.0, 2.5, 2.5, NAN])
    same(first.dilution, [1, 1, 1, 1, 10])
    same(first.vendor[-1], 15.1)


def test_masshunter_without_expected_concentrations_has_them_from_the_accuracy():
    (found,) = read(
        "Sample||||X Results|||\nData File|Type|Level|Dil.|Final Conc.|Accuracy|Area|ISTD Resp. Ratio\n"
        "a.d|Cal|A||2.112|105.6|50|0.5\nb.d|Cal|B||9.76|97.6|400|2.5\nc.d|Cal|B||0||0|0\nd.d|Sample|||4||90|1.5"
    ).compounds
    same(found.nominal, [2, 10, 10, NAN])
    same(found.response, [0.5, 2.5, NAN, 1.5])


def test_masshunter_long_and_by_sample():
    long = (
        "Sample||Compound Method||Compound Results|ISTD Compound Method|ISTD Compound Results\n"
        "Name|Type|Name|Exp. Conc.|Resp.|Name|Resp.\n"
        "S1|Cal|Cu|1|10|In|5\nS1|Cal|Zn|3|12|Rh|4\nU|Sample|Cu||30|In|6\nU|Sample|Zn||8|Rh|2"
    )
    assert [(c.name, c.internal_standard, c.response.tolist()) for c in read(long).compounds] == [
        ("Cu", "In", [2, 5]),
        ("Zn", "Rh", [3, 4]),
    ]
    by_sample = "Compound Method|Std A.d||U.d|\nName|RT|Area|RT|Area\nCu|1.5|10|1.5|30\nZn|2.5|12|2.5|8"
    copper, zinc = read(by_sample, nominal="Std A=2").compounds
    assert (copper.types, copper.nominal[0], zinc.response.tolist()) == (("standard", "unknown"), 2, [12, 8])


def test_targetlynx_divides_once_and_keeps_the_analysts_exclusions():
    batch = read(EXPORTS["targetlynx"])
    (found,) = batch.compounds
    assert (found.name, found.unit, found.internal_standard) == ("caffeine", "ng/mL", "caffeine-d9")
    same(found.response, [100.5 / 2010, 210.25 / 2050, 900.5 / 1990, NAN, 150.5 / 2000])
    assert found.excluded == (False, False, True, False, False)
    same(found.nominal, [0.5, 1, 2, NAN, NAN])


@pytest.mark.parametrize("dropped", [(), ("Area",), ("IS Area",), ("Area", "IS Area")])
def test_targetlynx_response_is_never_divided_whichever_columns_are_shown(dropped):
    rows = [
        row.split("|") for row in EXPORTS["targetlynx"].strip().splitlines()[3:9]
    ]  # one table, copied alone
    kept = [place for place, title in enumerate(rows[0]) if title not in dropped]
    (found,) = read("\n".join("|".join(row[place] for place in kept) for row in rows)).compounds
    assert found.response[1] / found.response[0] == pytest.approx(2.051, rel=2e-3)


def test_targetlynx_by_sample():
    block = "Sample Name: {}   Sample ID: 7\n|#|Name|Type|Std. Conc|Area\n1|1|Cu|{}\n2|2|Zn|{}\n"
    text = "Quantify Sample Summary Report\n" + block.format("a", "Standard|1|10", "Standard|2|11")
    copper, zinc = read(text + block.format("b", "Analyte||30", "Analyte||31")).compounds
    assert (copper.samples, zinc.name, zinc.response.tolist()) == (("a", "b"), "Zn", [11, 31])


def test_tasq_uses_the_areas_rather_than_their_rounded_ratio():
    (found,) = read(EXPORTS["tasq"]).compounds
    assert (found.name, found.unit, found.types) == (
        "Glycine",
        "µM",
        ("standard", "standard", "qc", "unknown"),
    )
    same(found.response, [10 / 3000, 61 / 3100, 29 / 2900, 40 / 3050])


def test_sciex_leaves_out_qualifiers_and_allows_for_dilution():
    batch = read(EXPORTS["sciex"])
    (found,) = batch.compounds
    assert (found.name, found.internal_standard, found.excluded) == (
        "PFOA 1",
        "13C-PFOA",
        (False, True, False, False),
    )
    assert batch.reading.facts["Qualifiers"] == "PFOA 2"
    same(found.nominal, [1, 2, 4, NAN])  # the third standard is 8, diluted twofold
    same(found.dilution, [1, 1, 1, 5])
    same(found.response, [0.1, 0.9, 0.41, 0.2 * 2])  # the unknown holds twice the internal standard
    assert read(EXPORTS["sciex"], analytes="PFOA 2").compounds[0].signal[0] == 31


def test_skyline_sums_the_transitions_that_light_and_heavy_share():
    (found,) = read(EXPORTS["skyline"]).compounds
    same(found.response, [(10 + 5) / (100 + 50), (40 + 20) / (200 + 100), (30 + 15) / (100 + 50)])
    assert (found.internal_standard, found.excluded) == ("heavy", (False, True, False))


def test_skyline_does_not_sum_a_transition_that_some_replicates_lack():
    text = "Replicate Name|Sample Type|Analyte Concentration|Molecule Name|Product Mz|Area\n"
    text += "a|Standard|1|X|192.1|10\na|Standard|1|X|120.5|4\nb|Unknown||X|192.1|20"
    same(read(text).compounds[0].response, [10, 20])


def test_skyline_pivoted_by_replicate():
    text = "Peptide|" + "|".join(
        f"{name} {title}"
        for name in ("Std 1", "Std 2", "U")
        for title in ("light Total Area", "heavy Total Area")
    )
    (found,) = read(text + "\nPEPK|10|5|21|5|12|4", nominal="1, 2").compounds
    assert (found.samples, found.response.tolist()) == (("Std 1", "Std 2", "U"), [2, 4.2, 3])


def test_varian_fits_its_blanks_and_follows_them():
    (found,) = read(EXPORTS["varian"]).compounds
    assert found.types == ("standard", "standard", "qc", "standard", "standard", "qc", "unknown")
    same(found.nominal, [0, 1.5, NAN, 0, 1.5, NAN, NAN])
    same(found.response, [10.5, 1510.5, 1010.5, 60.5, 1520.5, 1020.5, 110.5])
    assert len(set(found.injections)) == 7  # the control's injections stay apart
    same(found.dilution[-1], 2 * 50 / 0.5)
    same(read(EXPORTS["varian"], rezero=False).compounds[0].response[-1], 160.5)


def test_agilent_icpms_finds_each_elements_standards_and_internal_standard():
    lithium, sodium = read(EXPORTS["agilent"]).compounds
    same(lithium.nominal[:10], [0, 1, 5, 20, 100, NAN, NAN, NAN, NAN, NAN])
    same(sodium.nominal[:10], [NAN, NAN, NAN, NAN, NAN, 0, 100, 500, 2000, 10000])  # named in ppm
    assert (lithium.internal_standard, sodium.internal_standard) == ("", "115 In [He]")
    assert (lithium.types[5], sodium.types[0], lithium.excluded[-1]) == ("blank", "blank", True)
    assert (
        read(EXPORTS["agilent"], analytes="Na", internal_standard="none").compounds[0].internal_standard == ""
    )


def test_gen5_groups_its_wells_and_takes_the_signal_of_its_curve():
    (found,) = read(EXPORTS["gen5"]).compounds
    assert found.wells == ("A1", "B1", "A2", "B2", "A3", "B3", "C1", "C2", "C3")
    assert found.injections == (1, 1, 2, 2, 3, 3, 4, 5, 6)
    assert found.types[-3:] == ("blank", "qc", "unknown") and found.response_name == "Blank 450"
    same(found.response, [0.11, 0.12, 0.52, 0.53, 0.31, 0.92, 0, 0.25, NAN])
    assert found.excluded[5] and found.problems[-1] == "detector saturated"
    same([found.dilution[4], found.vendor[4], found.nominal[-2]], [10, 295, 25])
    same(read(EXPORTS["gen5"], signal="450").compounds[0].response[0], 0.16)


def test_plates_with_standards_of_their_own_get_a_curve_each():
    second = EXPORTS["gen5"].replace("Plate 1", "Plate 2").replace("0.11", "0.115")
    first, other = read(EXPORTS["gen5"] + second).compounds
    assert (first.name, other.name, other.response[0]) == ("Plate 1", "Plate 2", 0.115)
    (joined,) = read(EXPORTS["gen5"] + second.replace("STD", "SPL1")).compounds
    assert set(joined.plates) == {"Plate 1", "Plate 2"} and len(set(joined.injections)) == 12


def test_gen5_as_a_table_of_wells():
    (found,) = read(
        "Software Version|3.1\nWell ID|Name|Well|Conc/Dil|562|Count|Mean\n"
        "STD1||A1|5|0.1|2|0.11\n||A2||0.12||\n"
        "SPL1|Liver|B1|4|0.3|2|0.31\n||B2||0.32||"
    ).compounds
    assert (found.samples, found.injections) == (("STD1", "STD1", "Liver", "Liver"), (1, 1, 2, 2))
    same([found.nominal[1], found.dilution[3], found.response[3]], [5, 4, 0.32])


def test_softmax_takes_the_plates_digits_and_no_result_for_a_nominal_value():
    (found,) = read(EXPORTS["softmax"]).compounds
    assert found.samples == ("Standards 01",) * 2 + ("Standards 02",) * 2 + ("Unknowns 01",) * 2
    same(found.response, [0.10412, 0.10638, 0.50149, NAN, 0.30251, 0.31049])
    same(found.nominal, [10, 10, 50, 50, NAN, NAN])
    same(found.vendor[-2:], [30.1 * 4, 30.9 * 4])
    assert found.unit == "ng/mL" and found.excluded[3]


def test_skanit():
    def grid(title, *rows):
        return [[title, 1, 2], *([letter, *row] for letter, row in zip("AB", rows, strict=True)), []]

    head = [["Measurement results"], ["Wavelength: 450 nm"], ["Plate 1"], []]
    names = grid("Sample", ["Std0001", "Un0001"], ["Std0002", "Blank1"])
    layout = [["Name", "Plate 1"], ["Plate template", "96"], [], ["", 1, 2], ["A", "Std0001", "Un0001"]]
    layout += [["", "Group 1", "Group 1"], ["", "0.5 microg/ml", "1:20"], ["B", "Std0002", "Blank1"]]
    layout += [["", "Group 1", "Group 1"], ["", "2 microg/ml", ""]]
    sheets = {
        "Absorbance 1": head + grid("Abs", [0.3, 0.5], [0.9, 0.1]) + names,
        "Blank Subtraction 1": head + grid("Blank subtracted", [0.2, 0.4], [0.8, 0]) + names,
        "Standard Curve 1": head + grid("Conc. [microg/ml]", [0.51, 1.1], [1.9, " < Min"]) + names,
        "Layout definitions": layout,
    }
    (found,) = read_sequence(workbook(sheets)).compounds
    assert (found.unit, found.types) == ("µg/ml", ("standard", "unknown", "standard", "blank"))
    same(
        [found.response, found.nominal, found.vendor],
        [[0.2, 0.4, 0.8, 0], [0.5, NAN, 2, NAN], [0.51, 22, 1.9, NAN]],
    )


def test_a_pasted_plate_with_its_layout_in_one_text_or_two_files():
    readings, layout = EXPORTS["plate"].split("Layout\n")
    files = [File(name, text.replace("|", "\t").encode()) for name, text in (("a", layout), ("b", readings))]
    (found,) = read(EXPORTS["plate"]).compounds
    assert summary(read_sequence(files)) == summary(read(EXPORTS["plate"]))
    assert (found.unit, found.injections) == ("ng/ml", (1, 1, 2, 2, 3, 3, 4, 5))
    assert found.types[-2:] == ("blank", "qc")
    same([found.nominal[1:3], found.dilution[3:5]], [[0.5, 2], [1, 10]])
    assert not is_sequence(files[1]) and is_sequence(files)
    with pytest.raises(InputError, match="no layout"):
        read_sequence(files[1])


@pytest.mark.parametrize(
    "layout",
    [
        "|1|2|3\nA|1|2|P1\nB|1|2|P2",
        "|1|2|3\nA|std:1|Std=2|sample\nB|std:1|Std=2|sample",
        "Layout|1|2|3\nA|1|2|\nB|1|2|",
        "|1|2|3\nA|Std|Std|P1\nB|Std|Std|P2\nConcentration|1|2|3\nA|1|2|\nB|1|2|",
    ],
)
def test_layouts_as_people_write_them(layout):
    (found,) = read(f"|1|2|3\nA|0.1|0.2|0.5\nB|0.11|0.21|0.6\n\n{layout}").compounds
    same([found.nominal, found.injections], [[1, 1, 2, 2, NAN, NAN], [1, 1, 2, 2, 3, 4]])


def test_a_whole_plate_without_letters_and_numbers():
    readings = "\n".join(
        "|".join(f"{0.1 * row + column / 100:.2f}" for column in range(12)) for row in range(8)
    )
    layout = "\n".join("|".join([f"Std {row + 1}"] * 2 + [f"P{row}"] * 10) for row in range(8))
    with pytest.raises(AmbiguousInputError, match="Std 1=…, Std 2=…"):
        read(f"{readings}\n\n{layout}")
    (found,) = read(f"{readings}\n\n{layout}", nominal="1,2,4,8,16,32,64,128").compounds
    assert (found.wells[13], found.nominal[13], found.response[13]) == ("B2", 2, 0.11)


def as_text(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def number_or_text(cell):
    try:
        return cell if cell[:2] in ("01", "02") else float(cell)
    except ValueError:
        return cell


def with_commas(rows):
    return [
        [cell.replace(".", ",") if isinstance(number_or_text(cell), float) else cell for cell in row]
        for row in rows
    ]


SAVINGS = {
    "commas": lambda rows: File("a.csv", as_text(rows, ",").encode("utf-8-sig")),
    "decimal commas": lambda rows: File("a.csv", as_text(with_commas(rows), ";").encode("cp1252")),
    "padded UTF-16": lambda rows: File(
        "a.txt", as_text([row + [""] * (40 - len(row)) for row in rows], "\t").encode("utf-16")
    ),
    "title": lambda rows: File(
        "a.csv", as_text([["Monday's Results"], ["Operator", "JS"], [], *rows], ",").encode()
    ),
    "empty rows": lambda rows: File(
        "a.csv", as_text([part for row in rows for part in (row, [""] * 3)], ";").encode()
    ),
    "workbook": lambda rows: workbook(
        {"Notes": [["nothing"]], "Run": [list(map(number_or_text, row)) for row in rows]}
    ),
}


@pytest.mark.parametrize("layout", EXPORTS)
@pytest.mark.parametrize("saving", SAVINGS)
def test_saved_again_it_gives_the_same_batch(layout, saving):
    file = SAVINGS[saving]([line.split("|") for line in EXPORTS[layout].strip("\n").splitlines()])
    assert summary(read_sequence(file)) == summary(read(EXPORTS[layout]))
    assert saving == "workbook" or is_sequence(file)


def apart(title="", column=None):
    """A MassHunter table of six standards and a sample, whose two internal standards are listed last."""
    amounts = [1, 2, 5, 10, 20, 50, 7]
    first, second = [90, 110, 95, 120, 85, 100, 70], [60, 50, 45, 55, 62, 48, 52]
    lines = [
        "Sample||A Results|||X (ISTD) Results|Y (ISTD) Results",
        f"Name|Type|Exp. Conc.|Area|{title}|Area|Area",
    ]
    for amount, x, y in zip(amounts, first, second, strict=True):
        kind, more = "Sample" if amount == 7 else "Cal", column(amount) if column else ""
        lines.append(f"s{amount}|{kind}|{amount}|{0.123 * amount * y:g}|{more}|{x}|{y}")
    return "\n".join(lines)


def test_an_internal_standard_that_was_not_exported_is_pointed_out():
    text = "\n".join(line.rsplit("|", 2)[0] for line in apart("Final Conc.", float).splitlines())
    assert "used an internal standard for A, but" in read(text).reading.warnings[-1]


@pytest.mark.parametrize(
    "text",
    [
        apart(),
        apart("Final Conc.", float),
        apart("ISTD Resp. Ratio", lambda amount: round(0.123 * amount, 3)),
    ],
    ids=["by the standards", "by the software's results", "by its ratios"],
)
def test_internal_standards_that_are_listed_apart_are_tied_by_evidence(text):
    (found,) = read(text).compounds
    assert (found.internal_standard, found.response[-1]) == ("Y", pytest.approx(0.123 * 7))


def test_a_labelled_compound_with_a_level_signal_is_an_internal_standard():
    rows = "".join(
        f"s{x}|{x}|{x * level}|{level}|{x * 7}\n"
        for x, level in ((1, 90), (2, 120), (5, 80), (10, 110), (20, 95))
    )
    batch = read(f"name|conc|Cortisol|Cortisol-d4|Vitamin D3\n{rows}")
    assert [(item.name, item.internal_standard) for item in batch.compounds] == [
        ("Cortisol", "Cortisol-d4"),
        ("Vitamin D3", ""),
    ]
    assert "does not say which internal standard serves Cortisol;" in batch.reading.warnings[0]


def test_softmax_goes_by_its_formulas_where_it_lists_them():
    (found,) = read(
        "##BLOCKS= 2\nPlate:|P|1.3|TimeFormat|Endpoint\n||A1|A2|A3\n||0.1234|0.5678|0.3456\n~End\n"
        "Group: Curve\nSample|Amount|Well|Concentration|Net\n"
        "01|1|A1|1.1|0.12\n02|5|A2|4.9|0.57\n03|3|A3|3.1|0.35\n"
        "Group Column|Formula Name|Formula\n2|Amount|!SampleDescriptor\n3|Well|!WellIDs\n"
        "4|Concentration|InterpX(Plot@Graph,Net)\n5|Net|!WellValues\n~End"
    ).compounds
    same(
        [found.nominal, found.vendor, found.response], [[1, 5, 3], [1.1, 4.9, 3.1], [0.1234, 0.5678, 0.3456]]
    )
