"""What the reader of sequences settles alike for every layout, and the real exports."""

import json

import numpy as np
import pytest
from export_support import EXPORTS, NAN, file, read, summary
from hypothesis import given, settings
from hypothesis import strategies as st
from io_support import workbook

from calibrant.core import File, InputError
from calibrant.core.errors import AmbiguousInputError, SettingsError
from calibrant.core.io.sequences import MOST_RESULTS, is_sequence, read_sequence
from calibrant.core.univariate import ReadingsOptions, StandardsOptions, read_readings, read_standards
from support import shared

LEVELS = "sample|type|level|analyte|area\n" + "\n".join(
    f"{sample}|{analyte}|{area}"
    for analyte in ("Cu", "4:2 FTS")
    for sample, area in (("a.d|Cal|L1", 10), ("b.d|Cal|L2", 21), ("c.d|QC|Low", 12), ("d.d|Sample|", 15))
)


def test_a_long_and_a_wide_table_give_the_same_batch():
    copper, zinc = read(EXPORTS["long"]).compounds
    assert copper.types == ("standard", "standard", "qc", "blank", "unknown")
    np.testing.assert_allclose(copper.response, [2.1, 10.1, 4.1, NAN, 6.1])
    assert (copper.problems[3], copper.signal[3], zinc.problems[3]) == (
        "no internal standard",
        0.5,
        "no reading",
    )
    assert (zinc.nominal[2], zinc.dilution.tolist()) == (30, [1, 1, 10, 1, 2])
    assert summary(read(EXPORTS["wide"])) == summary(read(EXPORTS["long"]))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(["long", "wide", "tasq", "sciex", "skyline"]), st.randoms())
def test_the_order_of_the_columns_does_not_matter(layout, random):
    rows = [line.split("|") for line in EXPORTS[layout].strip("\n").splitlines()]
    order = random.sample(range(len(rows[0])), len(rows[0]))
    shuffled = summary(read("\n".join("|".join(row[place] for place in order) for row in rows)))
    assert sorted(shuffled, key=lambda item: item["name"]) == summary(read(EXPORTS[layout]))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(list(EXPORTS)), st.randoms())
def test_a_damaged_export_is_read_or_refused_with_a_message(layout, random):
    rows = [line.split("|") for line in EXPORTS[layout].strip("\n").splitlines()]
    for _ in range(random.randint(1, 4)):
        row = random.choice(rows)
        start = random.randrange(len(row) + 1)
        row[start : start + random.choice([1, 1, 2, 99])] = random.choice(
            [[], [""], ["0"], ["-1"], ["?"], ["A"]]
        )
    damaged = file("\n".join(map("|".join, rows[: random.choice([99, 99, 1, 2, 3, 5])])))
    assert is_sequence(damaged) in (True, False)
    try:
        batch = read_sequence(damaged)
    except InputError as error:
        assert len(str(error)) > 15
    else:
        assert all(len(item.samples) == item.response.size == len(item.types) for item in batch.compounds)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("name|conc|Cu|Y|C\nStd 1|1|10|20|30\nStd 2|2|21|39|61\nTap||15|25|35", ["Cu", "Y", "C"]),
        ("name|conc|Analyte 1|Analyte 2\na|1|10|10.5\nb|2|21|20.5\nTap||15|14.5", ["Analyte 1", "Analyte 2"]),
        ("||Cu||Zn|\nname|type|conc|area|conc|area\na|std|1|10|2|20\nb|unknown||5||6", ["Cu", "Zn"]),
        ("name|conc|C16|C18:1\na|1|10|20\nb|2|21|39\nu||15|25", ["C16", "C18:1"]),
        ("|a|b|u\ntype|std|std|unknown\nnominal|1|2|\nCu|10|20|15\nZn|5|10|7", ["Cu", "Zn"]),
        ("analyte|conc|area\n745|1|10\n745|2|21\n949|1|5\n949|2|11", ["745", "949"]),
        (
            "analyte|ion|conc|area\n"
            + "".join(f"X|{ion}|{x}|{x * ion}\n" for ion in (91, 65) for x in (1, 2, 3)),
            ["X 91", "X 65"],
        ),
    ],
)
def test_analytes_are_never_pooled(text, names):
    assert [compound.name for compound in read(text).compounds] == names
    assert is_sequence(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "conc|area\n1|10\n2|21",
        "conc|ethanol area|propanol area\n1|10|5\n2|21|5",
        "name|type|conc|Abs 1|Abs 2\nb|Blank|0|0.01|0.01\na|Std|1|0.5|0.51",
        "sample|type|Fat conc|"
        + "|".join(map(str, range(850, 890, 2)))
        + "\na|std|1"
        + "|0.5" * 20
        + "\nb|sample|"
        + "|0.4" * 20,
        "file|Trp conc|Tyr conc\na|1|2\nb|2|1",
        "|250|260|270\n300|1|2|3\n310|2|3|4",
        "",
    ],
)
def test_standards_spectra_and_matrices_are_no_sequences(text):
    assert not is_sequence(file(text))


def test_replicates_side_by_side_give_one_result():
    (found,) = read("name|conc|Abs 1|Abs 2\na|1|0.5|0.51\nb|2|1.0|1.01\nu||0.7|0.71").compounds
    assert (found.injections, found.response.tolist()) == (
        (1, 1, 2, 2, 3, 3),
        [0.5, 0.51, 1, 1.01, 0.7, 0.71],
    )


def test_an_internal_standard_may_be_rows_of_the_table():
    text = "sample|type|analyte|conc|area|IS\na|std|X|1|10|X-d3\na|std|X-d3|5|4|\n"
    text += "b|unknown|X-d3||2|\nb|unknown|X||8|X-d3"
    (found,) = read(text).compounds
    assert (found.internal_standard, found.response.tolist()) == ("X-d3", [2.5, 4])
    untied = text.replace("|X-d3\n", "|\n").removesuffix("X-d3")
    assert summary(read(untied, internal_standard="x-d3")) == summary(read(text))
    assert read(text, internal_standard="X: none").compounds[0].response.tolist() == [10, 8]


@pytest.mark.parametrize(
    ("typed", "copper", "other"),
    [
        ("L1=1, l2=2.5", [1, 2.5, NAN], [1, 2.5, NAN]),
        ("L1=0,5; L2=2,5; Low=1,5", [0.5, 2.5, 1.5], [0.5, 2.5, 1.5]),
        ("1,2.5", [1, 2.5, NAN], [1, 2.5, NAN]),
        ("a=1,b.d=2; 4:2 FTS: L2=20 ppb, c=3", [1, 2, NAN], [1, 20, 3]),
        ("Cu: 1, 2", [1, 2, NAN], [NAN, NAN, NAN]),
    ],
)
def test_nominal_values_that_the_file_lacks_are_typed(typed, copper, other):
    with pytest.raises(AmbiguousInputError, match="Type them as: L1=…, L2=…") as raised:
        read(LEVELS)
    assert raised.value.option == "nominal"
    found = read(LEVELS, nominal=typed).compounds
    np.testing.assert_array_equal([item.nominal[:3] for item in found], [copper, other])
    assert bool(found[1].problem) == np.isnan(other).all()


def test_numbers_in_names_are_concentrations_only_if_they_do_not_count():
    def table(*numbers):
        return "sample|area\n" + "".join(f"Std {number}|{10 * number}\n" for number in numbers) + "Tap|7"

    batch = read(table(0.5, 5, 50))
    assert batch.compounds[0].nominal[:3].tolist() == [0.5, 5, 50] and "names" in batch.reading.warnings[0]
    with pytest.raises(AmbiguousInputError):
        read(table(1, 2, 3, 5, 6, 8, 9))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"analytes": "Pb"}, "no 'Pb'. There are: Cu, Zn"),
        ({"signal": "height"}, "no 'height'. There are: response"),
        ({"internal_standard": "Rh"}, "no 'Rh'. There are: none"),
        ({"nominal": "S9=1"}, "no level or sample 'S9'. There are: S1, S2"),
        ({"nominal": "Pb: S1=1"}, "The compounds are: Cu, Zn"),
        ({"nominal": "1, 2, 3"}, "3 values for 2 standards"),
        ({"nominal": "S1=one"}, "Write it as"),
        ({"name_column": "vial"}, "no column 'vial'. There are: sample, type"),
        ({"axis": "1:2"}, "does not apply"),
    ],
)
def test_an_option_that_names_what_is_not_there_is_refused(options, message):
    with pytest.raises(SettingsError, match=message):
        read(EXPORTS["long"], **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample|type|conc|area|area\na|std|1|10|11\nb|unknown||5|6", "Several columns are titled 'area'"),
        (EXPORTS["tasq"].replace("|Quantity|", "|Area|"), "Columns 3, 4 are all titled 'Area'"),
        ("sample,type,conc,area\na,std,1,10,5\nb,unknown,,5,5", "Row 2 has more cells than the header"),
        ("Sample|X Results\nName|Final Conc.\na|1.5", "no column Area"),
        ("alpha|beta\n1|2", "no export that Calibrant knows"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_bad_cell_costs_only_its_row():
    (found,) = read(
        "sample|type|conc|area|dilution\na|std|1|10|\nb|std|2|2O|\nu|unknown||5|ten\nv|unknown||6|"
    ).compounds
    assert found.problems == ("", "not a number", "unreadable dilution", "")
    np.testing.assert_array_equal(found.response, [10, NAN, NAN, 6])


def test_a_factor_that_the_export_leaves_out_is_pointed_out():
    rows = "".join(f"s{x}|std|{x}|{10 * x}|{x}\n" for x in (1, 2, 5, 10))
    batch = read(f"sample|type|nominal|area|calculated conc\n{rows}u|unknown||30|3\nv|unknown||30|30")
    assert [text for text in batch.reading.warnings if "concentrations of v do not follow" in text]


def test_several_files_or_sheets_are_one_batch():
    standards, samples = "Pb (ppb)|area\n1|10\n2|21", "sample|area\nTap|15"
    (found,) = read_sequence([file(standards, "a"), file(samples, "b"), file(samples, "copy")]).compounds
    assert (found.name, found.types) == ("Pb", ("standard", "standard", "unknown"))
    days = {day: [["conc", "area"], [1, y], [2, 2 * y], ["", 15]] for day, y in (("Mon", 10), ("Tue", 12))}
    assert [(item.name, item.response[0]) for item in read_sequence(workbook(days)).compounds] == [
        ("Mon", 10),
        ("Tue", 12),
    ]


def test_too_many_results_are_refused():
    rows = "".join(f"s{row},std,{row + 1}" + ",1.5" * 101 + "\n" for row in range(MOST_RESULTS // 100))
    text = "sample,type,conc," + ",".join(f"compound {n + 1} area" for n in range(101)) + "\n" + rows
    with pytest.raises(InputError, match="101,000 results, and the limit is 100,000"):
        read_sequence(File("big.csv", text.encode()))


def test_fit_and_predict_take_one_compound_of_an_export():
    export = file(EXPORTS["masshunter"])
    with pytest.raises(AmbiguousInputError, match="analytes=Urea"):
        read_standards(export)
    standards = read_standards(export, StandardsOptions(analytes="urea"))
    assert (standards.analyte, standards.y.tolist(), standards.is_ratio) == ("Urea", [3, 6.5], True)
    readings = read_readings(export, ReadingsOptions(analytes=["2,4-D"]))
    assert (
        readings.names == ("Blank", "Cal 1", "Cal 2 #1", "Cal 2 #2", "Well") and readings.dilution[-1] == 10
    )
    with pytest.raises(SettingsError, match=r"'Final Conc\.' is no column of nominal values"):
        read_standards(export, StandardsOptions(analytes="urea", concentration_column="Final Conc."))


@pytest.mark.parametrize("internal", [None, "IS Area", "none"])
def test_a_ratio_that_is_asked_for_by_its_title_is_not_divided(internal):
    options = StandardsOptions(response_columns="Response", internal_standard=internal)
    standards = read_standards(file(EXPORTS["targetlynx"]), options)
    assert standards.y.tolist() == [0.5, 1.026]
    assert "as the analyst excluded them: run3" in standards.reading.warnings[-1]


def real(folder):
    (path,) = (
        path for path in shared(f"data/sequences/{folder}").iterdir() if path.stem in ("export", "standards")
    )
    return read_sequence(path), json.loads(path.with_name("expected.json").read_text())


@pytest.mark.parametrize(
    "folder", ["masshunter-epa-a", "sciex-os-pfas", "targetlynx-anpc-a", "targetlynx-epa-a"]
)
def test_the_vendors_curve_through_our_standards_gives_the_vendors_results(folder):
    batch, expected = real(folder)
    assert {compound.name for compound in batch.compounds} == set(expected)
    for compound in batch.compounds:
        refit = next(value for name, value in expected[compound.name].items() if name.startswith("refit"))
        if not refit["reproduces_vendor"]:
            continue
        used = (np.array(compound.types) == "standard") & ~np.array(compound.excluded)
        used &= (compound.nominal > 0) & np.isfinite(compound.response)
        x, y = compound.nominal[used], compound.response[used]
        powers = np.arange("origin" in refit["curve"], 2 + ("quadratic" in refit["curve"]))
        root_weight = x ** -{"none": 0, "1/x": 0.5, "1/x2": 1}[refit["weights"]]
        terms = np.zeros(3)
        terms[powers] = np.linalg.lstsq(x[:, None] ** powers * root_weight[:, None], y * root_weight)[0]
        rows = compound.vendor >= x.min()
        rise = compound.response[rows] - terms[0]
        ours = 2 * rise / (terms[1] + np.sqrt(terms[1] ** 2 + 4 * terms[2] * rise)) * compound.dilution[rows]
        np.testing.assert_allclose(ours, compound.vendor[rows], rtol=0.005)
        assert rows.sum() > 30


@pytest.mark.parametrize(
    ("folder", "compounds", "standards", "top"),
    [
        ("calibracurve-mfap4", 1, 55, 25),
        ("gen5-lowry", 1, 12, 200),
        ("icpms-agilent", 5, 9, 200),
        ("icpoes-varian", 3, 14, 3),
        ("masshunter-steroids-b", 3, 6, 111),
        ("ref-dnase-4pl", 1, 16, 12.5),
        ("ref-epa-cadmium", 1, 35, 100),
        ("ref-iso28037", 1, 6, 5.9),
        ("skanit-elisa-4pl", 1, 14, 1),
        ("skyline-neg", 3, 11, 100),
        ("softmax-mock-elisa", 1, 42, 320),
        ("tasq-bile-acids", 2, 8, 1000),
    ],
)
def test_the_other_real_exports_are_read_in_one_step(folder, compounds, standards, top):
    batch, _ = real(folder)
    first = batch.compounds[0]
    nominal = first.nominal[(np.array(first.types) == "standard") & np.isfinite(first.nominal)]
    assert (len(batch.compounds), nominal.size, nominal.max()) == (compounds, standards, top)
    assert not any(compound.problem for compound in batch.compounds)


@pytest.mark.parametrize("folder", ["gen5-lowry", "skanit-elisa-4pl"])
def test_the_vendors_results_stand_by_their_wells(folder):
    batch, expected = real(folder)
    (found,) = batch.compounds
    in_well = dict(zip(found.wells, found.vendor / found.dilution, strict=True))
    wanted = {
        well: NAN if isinstance(value, str) else value for well, value in expected["vendor_by_well"].items()
    }
    assert {well: in_well[well] for well in wanted} == pytest.approx(wanted, nan_ok=True)


@pytest.mark.parametrize(("remark", "warned"), [("Excluded: bad injection", True), ("new column", False)])
def test_an_exclusion_in_a_comment_is_not_passed_over_in_silence(remark, warned):
    text = (
        EXPORTS["long"].replace("dilution", "dilution|Sample Comment").replace("50.5|5|", f"50.5|5||{remark}")
    )
    batch = read(text)
    assert not any(batch.compounds[0].excluded)
    assert any("'Sample Comment' speaks of excluded" in text for text in batch.reading.warnings) == warned
