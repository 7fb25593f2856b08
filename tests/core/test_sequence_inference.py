"""Exports that leave something unsaid, and tables in a lab's own words. The right answer is known."""

import numpy as np
import pytest
from export_support import NAN, file, read

from calibrant.core import File, InputError
from calibrant.core.errors import AmbiguousInputError
from calibrant.core.io.sequences import MOST_RESULTS, read_sequence
from calibrant.core.univariate import ReadingsOptions, StandardsOptions, fit, read_readings, read_standards

AMOUNTS = np.array([1, 2, 5, 10, 20, 50, 7.31, 12.47])
INTERNAL = np.array([9000, 12000, 8000, 11000, 10000, 7000, 13000, 9500])
RATIOS = AMOUNTS / 100
TYPES = ("standard",) * 6 + ("unknown",) * 2


def rows(form, **columns):
    """A line an injection. The form may name {name}, {type}, {nominal}, {area}, {internal} and {ratio}."""
    columns = {
        "name": [f"s{number}" for number in range(8)],
        "type": TYPES,
        "nominal": [*AMOUNTS[:6], "", ""],
        "area": RATIOS * INTERNAL,
        "internal": INTERNAL,
        "ratio": RATIOS,
    } | columns
    return "".join(
        "\n" + form.format(**dict(zip(columns, cells, strict=True)))
        for cells in zip(*columns.values(), strict=True)
    )


def warned(batch, words):
    return any(words in text for text in batch.reading.warnings)


HEADS = {
    "masshunter": "Sample||X Results\nName|Type|Exp. Conc.|Area|{}",
    "tasq": "AnalysisName|SampleType|Expected Quantity|Area|{}|AnalyteName",
    "varian": "Solution Label|Type|Soln Conc|Int|{}|Element",
    "own": "sample|type|nominal|area|{}|analyte",
}


@pytest.mark.parametrize("layout", HEADS)
@pytest.mark.parametrize(
    ("title", "kept", "dropped"),
    [
        ("Excluded", "", "bad injection"),
        ("Exclude", "FALSKT", "SANT"),
        ("Use in calibration", "yes", "no"),
        ("Used", "x", ""),
    ],
)
def test_a_column_of_exclusions_is_honoured_in_any_table(layout, title, kept, dropped):
    marks = [kept, kept, dropped, *[kept] * 3, *[dropped if title == "Used" else kept] * 2]
    form = "{name}|{type}|{nominal}|{area}|{mark}" + "|X" * (layout != "masshunter")
    (found,) = read(HEADS[layout].format(title) + rows(form, mark=marks)).compounds
    assert np.flatnonzero(found.excluded).tolist() == [2]


@pytest.mark.parametrize(
    ("factor", "applied", "words"), [(4, 4, "s7 (x4)"), (1.37, 1, "of s7 do not follow")]
)
def test_a_dilution_that_only_the_softwares_result_shows(factor, applied, words):
    text = "Sample||X Results\nName|Type|Exp. Conc.|Area|Final Conc."
    final = AMOUNTS * [*[1] * 7, factor]
    batch = read(text + rows("{name}|{type}|{nominal}|{signal}|{final}", signal=AMOUNTS * 1e3, final=final))
    assert batch.compounds[0].dilution.tolist() == [*[1] * 7, applied] and warned(batch, words)


def test_masshunter_does_not_lend_an_internal_standard_to_a_compound_without_one():
    head = "Sample||A Results||A-d3 (ISTD) Results|B Results\nName|Type|Exp. Conc.|Area|Resp.|Exp. Conc.|Area"
    batch = read(head + rows("{name}|{type}|{nominal}|{area}|{internal}|{nominal}|{area}"))
    assert [item.internal_standard for item in batch.compounds] == ["A-d3", ""]


def test_an_internal_standard_without_the_matching_signal_is_pointed_out():
    head = "Sample||A Results||A-d3 (ISTD) Results\nName|Type|Exp. Conc.|Area|Height"
    assert warned(read(head + rows("{name}|{type}|{nominal}|{area}|{internal}")), "made without it")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            "Sample||A Results||B Results\nName|Type|Exp. Conc.|Area|Area|Area"
            + rows("{name}|{type}|{nominal}|{area}|{area}|{internal}"),
            "all titled 'Area'",
        ),
        (
            "sample|type|nominal|area|analyte|unit"
            + rows("{name}|{type}|{nominal}|{area}|A|ppb")
            + rows("{name}|{type}|{nominal}|{area}|B|{unit}", unit=["ppm", "ppb"] * 4),
            "several units",
        ),
    ],
    ids=["a doubled column", "two units"],
)
def test_a_compound_that_cannot_be_read_costs_only_itself(text, reason):
    good, bad = read(text).compounds
    assert not good.problem and reason in bad.problem


@pytest.mark.parametrize("name", ["Vitamin D3", "Cer d18:1"])
def test_a_hopeless_compound_does_not_become_the_others_internal_standard(name):
    batch = read(f"sample|type|nominal|A|{name}" + rows("{name}|{type}|{nominal}|{area}|{internal}"))
    assert [(item.name, item.internal_standard) for item in batch.compounds] == [("A", ""), (name, "")]


def test_targetlynx_sorted_by_name_with_a_lone_response():
    def block(name, form):
        return f"\nCompound 1: {name}\n#|Name|Type|Std. Conc|Response" + rows(form, place=range(8, 0, -1))

    text = block("A", "{place}|{name}|{type}|{nominal}|{area}") + block(
        "A-d3", "{place}|{name}|{type}|5|{internal}"
    )
    (found,) = read(text).compounds
    np.testing.assert_allclose(found.response, (RATIOS * INTERNAL)[::-1])


LONG = "sample|type|analyte|nominal|response|internal standard"
SKYLINE = "Molecule|Replicate Name|Sample Type|Analyte Concentration|Total Area|"
MOLECULE = "A|{name}|{type}|{nominal}|"
TIED = {
    "tasq by name": "AnalysisName|SampleType|AnalyteName|Expected Quantity|Area|ISTD"
    + rows("{name}|{type}|A|{nominal}|{area}|B")
    + rows("{name}|{type}|B [IS]|1|{internal}|"),
    "skyline without labels": f"{SKYLINE}Precursor Mz"
    + rows(MOLECULE + "{area}|400.2")
    + rows(MOLECULE + "{internal}|404.2"),
    "skyline in reverse": f"{SKYLINE}Isotope Label Type"
    + rows(MOLECULE + "{internal}|light")
    + rows(MOLECULE + "{area}|heavy"),
    "skyline with a weak label first": f"{SKYLINE}Isotope Label Type"
    + rows(MOLECULE + "{area}|light")
    + rows(MOLECULE + "{weak}|heavy1", weak=INTERNAL / 50)
    + rows(MOLECULE + "{internal}|heavy2"),
    "agilent with recoveries": "Sample||63  Cu  [ He ] ||72  Ge ( ISTD )  [ He ] "
    + "\nSample Name|Type|Exp. Conc.|CPS|ISTD Recovery %"
    + rows("{name}|{type}|{nominal}|{area}|{internal}"),
    "ratios above areas": LONG
    + rows("{name}|{type}|A|{nominal}|{ratio}|B")
    + rows("{name}|{type}|B||{internal}|"),
    "light and heavy rows": "sample|type|analyte|nominal|area|form"
    + rows("{name}|{type}|A|{nominal}|{area}|light")
    + rows("{name}|{type}|A|{nominal}|{internal}|heavy"),
    "a qualifier first": "sample|type|analyte|nominal|area|ISArea|ion type"
    + rows("{name}|{type}|A|{nominal}|77|{internal}|qualifier")
    + rows("{name}|{type}|A|{nominal}|{area}|{internal}|quantifier"),
}


@pytest.mark.parametrize("layout", TIED)
def test_the_area_is_divided_once_by_its_own_internal_standard(layout):
    (found,) = read(TIED[layout]).compounds
    np.testing.assert_allclose(found.response, RATIOS)


def test_fit_and_predict_divide_by_an_internal_standard_that_has_rows_of_its_own():
    table = file(LONG + rows("{name}|{type}|A|{nominal}|{area}|B") + rows("{name}|{type}|B||{internal}|"))
    np.testing.assert_allclose(read_standards(table).y, RATIOS[:6])
    np.testing.assert_allclose(read_readings(table).y, RATIOS)


def test_predict_warns_of_another_divisor_or_compound_than_the_models():
    export = file(TIED["skyline with a weak label first"] + rows("A-br|{name}|{type}|{nominal}|{area}|light"))
    model = fit(read_standards(export, StandardsOptions(analytes="A", internal_standard="heavy1")))

    def told(**options):
        return " ".join(model.predict(read_readings(export, ReadingsOptions(**options))).warnings)

    assert "set internal_standard=heavy1" in told(analytes="A")
    assert "divided by" not in told(analytes="A", internal_standard="heavy1")
    assert "titled 'A-br" in told(analytes="A-br")


def test_a_column_may_be_named_as_the_internal_standard():
    text = "sample|type|analyte|nominal|area|other area" + rows("{name}|{type}|A|{nominal}|{area}|{internal}")
    np.testing.assert_allclose(read(text, internal_standard="other area").compounds[0].response, RATIOS)


def test_a_wide_table_gives_the_analyte_whose_name_begins_anothers():
    head = "sample|nominal|PFOA-br area|PFOA area"
    table = file(head + rows("{name}|{nominal}|{internal}|{area}"))
    np.testing.assert_allclose(
        read_standards(table, StandardsOptions(analytes="PFOA")).y, (RATIOS * INTERNAL)[:6]
    )
    with pytest.raises(AmbiguousInputError, match="analytes=PFOA-br"):
        read_readings(table)
    np.testing.assert_allclose(read_readings(table, ReadingsOptions(analytes="PFOA-br")).y, INTERNAL)


def test_analytes_under_a_strange_title_are_not_pooled_but_a_plates_rows_are():
    def table(title, *labels):
        form = "{name}|{type}|{nominal}|{area}|{label}"
        return f"sample|type|nominal|area|{title}" + "".join(rows(form, label=own) for own in labels)

    assert [item.name for item in read(table("Drug", "A" * 8, "B" * 8)).compounds] == ["A", "B"]
    assert len(read(table("Row", "AACCEEGG", "BBDDFFHH")).compounds) == 1


@pytest.mark.parametrize("word", ["CS", "CC", "Gamme", "", "Bracket Standard", "Padrão"])
def test_a_labs_own_word_for_its_standards(word):
    words = [word] * 6 + ["Calibration verification", "Amostra"]
    text = "sample|tipo|nominal|area" + rows("{name}|{type}|{nominal}|{area}", type=words)
    assert read(text).compounds[0].types == ("standard",) * 6 + ("qc", "unknown")


@pytest.mark.parametrize(
    "head",
    [
        "Probenname|Probentyp|Verbindung|Sollwert|Peakfläche|Interner Standard",
        "Échantillon|Type|Composé|Concentration théorique|Surface|Étalon interne",
        "Muestra|Tipo|Analito|Concentración|Área|Área patrón interno",
    ],
)
def test_titles_in_other_languages(head):
    (found,) = read(head + rows("{name}|{type}|A|{nominal}|{area}|{internal}")).compounds
    assert (found.name, found.nominal[5]) == ("A", 50)
    np.testing.assert_allclose(found.response, RATIOS)


def test_analytes_whose_names_begin_like_a_signals():
    text = "sample|type|nominal|Fluorene|Fluoride|Total Hg" + rows("{name}|{type}|{nominal}" + "|{area}" * 3)
    assert [item.name for item in read(text).compounds] == ["Fluorene", "Fluoride", "Total Hg"]


def test_a_sample_named_like_a_standard_keeps_its_dilution():
    (found,) = read("name|conc|area|dilution\na|1|10|undiluted\nb|2|20|\nStd diet||15|1+9").compounds
    assert (found.types[2], found.dilution.tolist()) == ("unknown", [1, 1, 10])


def test_a_mixture_that_holds_an_element_as_an_impurity_gives_no_standards_for_it():
    lines = [
        f"CalStd|{mixture} {level} ppb|{slope * level}"
        for mixture, slope in (("Trace", 1000), ("Major", 2))
        for level in (1, 10, 100)
    ]
    (found,) = read("Sample||59  Co  [ He ] \nType|Sample Name|CPS\n" + "\n".join(lines)).compounds
    np.testing.assert_array_equal(found.nominal, [1, 10, 100, NAN, NAN, NAN])


def test_softmax_takes_neither_a_deviation_nor_a_result_for_a_nominal_value():
    standards = (
        "Group: Standards\nSample|Std.Dev.|Conc|Wells|Values\n1|0.01|10|A1|0.1\n2|0.02|50|A2|0.5\n~End\n"
    )
    plasma = "".join(f"p{n}|B{n}|0.{n}|{n}1|5\n" for n in (1, 2, 3))
    (found,) = read(f"{standards}Group: Plasma\nSample|Wells|OD|Concentration|Factor\n{plasma}~End").compounds
    np.testing.assert_array_equal(found.nominal, [10, 50, NAN, NAN, NAN])
    np.testing.assert_array_equal(found.vendor, [NAN, NAN, 55, 105, 155])


def test_skanit_leaves_out_the_well_that_its_curve_does_not_list():
    grids = "Abs|1|2\nA|0.3|0.7\nB|0.9|0.5\nSample|1|2\nA|Std0001|Std0001\nB|Std0002|Un0001"
    (found,) = read(
        f"Measurement results\nWell|Sample|Conc.\nA01|Std0001|1\nB01|Std0002|3\n{grids}"
    ).compounds
    assert found.excluded == (False, True, False, False)


READINGS = "OD|1|2\nA|0.9|0.3\nB|0.5|0.2\nC|0.1|0.4\n"


@pytest.mark.parametrize(
    "text",
    [
        READINGS + "Layout|1|2\nA|Std: 9|1041\nB|Std: 5|1042\nC|Std: 1|1043",
        READINGS + "Layout|1|2\nA|Std1|p\nB|Std2|q\nC|Std3|r\nConcentration|1|2\nA|9|0\nB|5|0\nC|1|0",
        "OD|1|2||Layout|1|2\nA|0.9|0.3||A|9|p\nB|0.5|0.2||B|5|q\nC|0.1|0.4||C|1|r",
    ],
    ids=["numbered samples", "zeros for none", "side by side"],
)
def test_a_plates_samples_are_not_taken_for_standards(text):
    (found,) = read(text).compounds
    np.testing.assert_array_equal(found.nominal, [9, NAN, 5, NAN, 1, NAN])
    assert found.response.tolist() == [0.9, 0.3, 0.5, 0.2, 0.1, 0.4]


def test_too_long_a_table_is_refused_before_its_cells_are_read():
    # Reading the cells would end at the two units.
    text = "sample,analyte,conc,area\na,X,1 ppm,1\n" + "b,X,1 ppb,1\n" * MOST_RESULTS
    with pytest.raises(InputError, match="100,001 results"):
        read_sequence(File("long.csv", text.encode()))
