"""Known spectra in odd layouts: the same numbers come back, or a warning, or a question."""

import numpy as np
import pytest
from io_support import columns, rows, text_file, warned

from calibrant.core.data import Matrix
from calibrant.core.io import ReadOptions, read_matrices, read_spectra, read_table, write_matrix
from calibrant.core.io.describe import describe_files
from calibrant.core.io.vocabulary import held_out_entries, split_unit

X = np.arange(400.0, 600, 5)
NAMES = ("oak", "elm", "ash")
NOISE = np.random.default_rng(0).normal(0, 5e-4, (3, X.size))
Y = (0.02 + np.outer([0.3, 0.9, 0.5], np.exp(-(((X - 480) / 30) ** 2))) + NOISE).round(5)
LAMP = (9000 + 20_000 * np.exp(-(((X - 520) / 80) ** 2))).round()
DARK = (900 + 5000 * NOISE[0]).round()


def each(values):
    return np.repeat(values, X.size)


NAMED = [[name, *y] for name, y in zip(NAMES, Y, strict=True)]
LONG = [["Wavelength", *np.tile(X, 3)], ["Absorbance", *Y.ravel()]]


def stacked(head, separator=","):
    return "".join(head.format(name) + columns(X, y, separator=separator) for name, *y in NAMED)


@pytest.mark.parametrize(
    "text",
    [
        rows(["Sample(s)", *X], *NAMED),
        rows(["Name (s)", *X], *NAMED),
        columns(["Sample", *each(NAMES)], *LONG),
        columns(["", *range(3 * X.size)], *LONG, ["Sample", *each(NAMES)], ["Batch", *each(["a", "a", "b"])]),
        columns(["Sample", *(cell for name in NAMES for cell in [name] + [""] * (X.size - 1))], *LONG),
        stacked("{}|"),
        stacked("# {}|", " "),
        stacked("|Name:,{}|Scans:,32|nm,Abs|"),
        stacked("Wavelength,{}|"),
        "".join(f"{name}|4/5/2019 3:0{n} PM|nm,Abs|" + columns(X, Y[n]) for n, name in enumerate(NAMES)),
        stacked("Sample ID\t{}|Scans\t32|", "\t"),
        "nm,Abs|" + stacked("{}|"),
        stacked("Sample,{}|Conc,5|nm,A|"),
        stacked("Probe\t{}|", "\t"),
        "".join(f"{name}|" + rows(["nm", *X], ["Abs", *y]) for name, *y in NAMED),
        "".join(f"Sample: {name}|" + rows(X, y) for name, *y in NAMED),
        rows(["Sample", *X], *NAMED[:2]) + "|" + rows(["Sample", *X], NAMED[2]),
        columns(["id", *each(NAMES)], ["variable", *(f"X{x:g}" for x in np.tile(X, 3))], LONG[1]),
        rows(["Wavelength", *["Absorbance"] * 3], ["nm", *["a.u."] * 3], ["", *NAMES]) + columns(X, *Y),
        "[WITEC_TRUEMATCH_ASCII_HEADER]||[XData]|"
        + columns(X)
        + "".join(f"|[SpectrumHeader]|Title = {name}||[SpectrumData]|{columns(y)}" for name, *y in NAMED),
        columns(["X-Axis", *X], *NAMED),
        rows(X, *NAMED, separator="\t"),
        rows(["name", *X], ["string", *"c" * X.size], ["meta", *[""] * X.size], *NAMED, separator="\t"),
        rows(["mS#name", *X], *NAMED),
        "name= a|temp= 20.1, 30.2, 1, 4|" + columns(["nm", *X], *NAMED),
    ],
    ids=range(25),
)
def test_layouts_that_hold_nothing_else(text):
    spectra = read_spectra(text_file(text))

    assert (spectra.names, spectra.reading.warnings) == (NAMES, ())
    assert spectra.x_unit in ("", "nm") and describe_files(text_file(text))["kind"] == "spectra"
    np.testing.assert_array_equal(spectra.x, X)
    np.testing.assert_array_equal(spectra.y, Y)


EXTRAS = {
    "Dark": DARK,
    "White reference": LAMP,
    "Temperature (°C)": 24.8 + 0 * X,
    "Mean": Y.mean(axis=0),
    "oak SD": Y.std(axis=0),
    "oak dark": DARK,
    "Écart-type": Y.std(axis=0),
    "Promedio": Y.mean(axis=0),
    "Baseline 100%T": LAMP,
    "T (K)": 298 + NOISE[0],
    "n": 3 + 0 * X,
    "Wavenumber": (1e7 / X).round(2),
    "eV": (1239.84 / X).round(4),
}


@pytest.mark.parametrize("write", [rows, columns])
@pytest.mark.parametrize("title", EXTRAS)
def test_what_stands_beside_the_spectra_is_left_out_with_a_warning(title, write):
    file = text_file(write(["Wavelength", *X], [title, *EXTRAS[title]], *NAMED))

    spectra = read_spectra(file)

    assert spectra.names == NAMES and warned(spectra, "Left out", title)
    np.testing.assert_array_equal(spectra.y, Y)


def test_other_signals_along_the_row_are_no_references():
    titles = [f"{prefix}_{x:g}" for prefix in ("spectrum", "dark") for x in X]

    spectra = read_spectra(
        text_file(rows(["id", "fat", *titles], ["a", 3, *Y[0], *DARK], ["b", 4, *Y[1], *DARK]))
    )

    assert list(spectra.references) == ["fat"] and warned(spectra, "dark_400 to dark_595")
    np.testing.assert_array_equal(spectra.y, Y[:2])


@pytest.mark.parametrize(
    "text",
    [
        columns(["nm", *X], *NAMED, ["Keskiarvo", *Y.mean(axis=0).round(4)], ["", *Y.std(axis=0).round(4)]),
        columns(
            ["nm", *X], *(c for n, y in enumerate(Y) for c in ([f"Sample {n}", *y], [f"Dark {n}", *DARK]))
        ),
        rows(["id", "stat", *X], *(r for n, *y in NAMED for r in ([n, "mean", *y], [n, "sd", *NOISE[0]]))),
        rows(["id", "type", *X], ["w", "Dark", *DARK], *([name, "Sample", *y] for name, *y in NAMED)),
        columns(
            ["id", *np.repeat([*NAMES, "dark"], X.size)], ["nm", *np.tile(X, 4)], ["y", *Y.ravel(), *DARK]
        ),
        rows(
            ["id", *(f"{p}_{x:g}" for p in ("raw", "spec") for x in X)], *([n, *LAMP, *y] for n, *y in NAMED)
        ),
        columns(*(c for n, *y in [["Baseline", *LAMP], *NAMED] for c in ([n, "nm", *X], ["", "Abs", *y]))),
        rows(["eV", *(1239.84 / X).round(3)], ["nm", *X], *NAMED),
    ],
    ids=["by arithmetic", "numbered", "statistic", "type", "long", "prefix", "pairs", "second axis"],
)
def test_other_signals_are_known_wherever_their_titles_stand(text):
    spectra = read_spectra(text_file(text))

    assert warned(spectra, "Left out")
    np.testing.assert_array_equal(spectra.x, X)
    np.testing.assert_array_equal(spectra.y, Y)


def test_a_mean_alone_may_be_an_even_blend_and_stays_with_a_warning():
    spectra = read_spectra(text_file(columns(["nm", *X], *NAMED, ["mix", *Y.mean(axis=0).round(4)])))

    assert spectra.names == (*NAMES, "mix") and warned(spectra, "mean of those before")


def test_wavenumbers_beside_wavelengths_are_the_axis_if_they_are_a_raman_shift():
    def unit(wavenumbers):
        text = columns(["Wavelength", *X], ["Wavenumber", *wavenumbers.round(2)], ["Processed", *Y[0]])
        return read_spectra(text_file(text)).x_unit

    assert (unit(1e7 / 390 - 1e7 / X), unit(1e7 / X)) == ("cm-1", "nm")


@pytest.mark.parametrize(
    "titles", ["X (µm)\tY (µm)\tZ (µm)\tShift\tCounts", "#X\t\t#Y\t\t#Z\t\t#Wave\t\t#Intensity"]
)
def test_a_map_has_its_positions_for_no_axis(titles):
    table = columns(
        each([0, 5, 10]), each([2, 2, 4]), each([1, 1, 1]), np.tile(X, 3), Y.ravel(), separator="\t"
    )

    spectra = read_spectra(file := text_file(f"{titles}|{table}"))

    assert describe_files(file)["kind"] == "spectra" and not spectra.references
    np.testing.assert_array_equal(spectra.y, Y)


@pytest.mark.parametrize(
    "text",
    [
        "conc,area,RT (min)|0,1,3.10|2,9,3.11|4,17,3.12",
        "Fe (um),Abs|0,1|2,9|4,17",
        "conc,signal|ppm,1|0,1|2,9|4,17",
        "conc,signal|(1),(1)|0,1|2,9|4,17",
    ],
)
def test_standards_are_no_spectrum_and_a_unit_of_one_no_reading(text):
    found = describe_files(text_file(text))

    assert (found["kind"], found["x"], found["y"]) == ("table", [0, 2, 4], [1, 9, 17])


def test_whole_counts_beside_whole_wavelengths_are_no_decimal_commas():
    assert describe_files(text_file(columns(X, DARK)))["spectra"][0]["y"] == DARK.tolist()


@pytest.mark.parametrize(("title", "entries"), [("train", ("TRUE", "FALSE")), ("is_test", (0, 1))])
def test_a_column_of_yes_and_no_may_mark_the_test_set(title, entries):
    lines = ([entries[n == 2], n + 0.5, *y] for n, y in enumerate(Y))

    spectra = read_spectra(text_file(rows([title, "fat", *X], *lines)))

    assert (list(spectra.references), spectra.labels[title]) == (["fat"], ("train", "train", "test"))


def test_what_is_left_out_can_be_had():
    file = text_file(columns(["nm", *X], ["Reference", *LAMP], *NAMED))

    assert read_spectra(file, ReadOptions(block="all")).names == ("Reference", *NAMES)


@pytest.mark.parametrize(
    "names", [("white", "red", "rosé"), ("raw", "dried", "SD 1"), ("dark", "dark", "milk")]
)
def test_samples_with_the_names_of_channels_stay(names):
    spectra = read_spectra(text_file(columns(["nm", *X], *([n, *y] for n, y in zip(names, Y, strict=True)))))

    assert spectra.names == names


def test_a_result_is_known_by_its_arithmetic_under_any_title():
    sample = (DARK + (LAMP - DARK) * 10 ** -Y[0]).round(1)

    spectra = read_spectra(
        text_file(columns(["nm", *X], ["a", *sample], ["b", *DARK], ["c", *LAMP], ["d", *Y[0]]))
    )

    assert spectra.y.tolist() == [Y[0].tolist()] and warned(spectra, "'d' was read")


@pytest.mark.parametrize("title", ["Dye (µM)", "c [nM]", "conc (um)", "Thickness (µm)", "Protein"])
def test_rising_reference_values_are_no_axis(title):
    known = [0.5, 1, 1.5] if title == "Protein" else [200, 400, 600] if "M" in title else [1, 2, 3]
    file = text_file(rows([title, *X], *([value, *y] for value, y in zip(known, Y, strict=True))))

    spectra = read_spectra(file)

    assert describe_files(file)["kind"] == "spectra" and spectra.y.tolist() == Y.tolist()
    assert [values.tolist() for values in spectra.references.values()] == [known]


@pytest.mark.parametrize("line", ["{:.0f},{: .5f}", "{:.1f}{: .5f}", "{:.0f}{: .5f}", "{: .4E},{: .4E}"])
def test_a_space_in_place_of_the_plus_sign(line):
    y = (Y[0] - 0.021).round(5)
    text = "|".join(line.format(*point).replace("E+", "E ") for point in zip(X, y, strict=True))

    assert read_spectra(text_file(text)).y.tolist() == [y.tolist()]


@pytest.mark.parametrize("header", ["#X\t\t#Y\t\t#Wave\t\t#Intensity|", ""])
def test_raman_map_in_long_form(header):
    cells = columns(
        each([-900, -900, 1200]), each([500, 510, 500]), np.tile(X[::-1], 3), Y.ravel(), separator="\t"
    )

    spectra = read_spectra(text_file(header + cells))

    assert spectra.y.tolist() == Y[:, ::-1].tolist() and len(set(spectra.names)) == 3
    assert not (spectra.references or spectra.x_unit or spectra.reading.warnings)


def test_long_form_with_references_and_an_axis_each():
    text = columns(["Sample", *each(NAMES)], ["Fat (%)", *each([3, 1, 2])], *LONG)
    shifted = columns(["Sample", *each(NAMES)], ["nm", *(np.tile(X, 3) + each([0, 0.3, 0.7]))], LONG[1])

    assert read_spectra(text_file(text)).references["Fat"].tolist() == [3, 1, 2]
    assert [found["y"] for found in describe_files(text_file(shifted))["spectra"]] == Y.tolist()


def test_stacked_scans_with_their_excitation_are_a_matrix():
    text = "".join(f"Excitation: {250 + 10 * n}|" + columns(X, y) for n, y in enumerate(Y))

    (matrix,) = read_matrices(text_file(text)).matrices

    assert matrix.columns.tolist() == [250, 260, 270] and matrix.values.tolist() == Y.T.tolist()


def test_a_logged_column_is_no_part_of_a_matrix():
    found = read_matrices(
        text_file(rows(["Time (min)", "Integr.Time (s)", *X], *([n, 0.2, *Y[n]] for n in range(3))))
    )

    assert found.matrices[0].values.tolist() == Y.tolist() and warned(found, "Integr.Time")


@pytest.mark.parametrize("units", [",-,-", "-,mg/l,mAU*s", "Units,,[-]", "--,--,--"])
def test_a_row_of_units_is_no_reading(units):
    assert read_table(text_file(f"name,c,area|{units}|a,1,2.5|b,2,4.5")).lines == (3, 4)


def test_a_first_sample_without_values_stays():
    assert read_table(text_file("name,c,area|a,-,-|b,1,2.5|c,2,4.5")).lines == (2, 3, 4)


@pytest.mark.parametrize(
    ("entries", "held"), [("CV", ("V",)), (("train", "Test"), ("Test",)), (NAMES[:2], ())]
)
def test_a_column_of_sets_or_classes_names_no_samples(entries, held):
    spectra = read_spectra(
        text_file(rows(["Use", "Fat", *X], *([entries[n > 3], n, *Y[0]] for n in range(8))))
    )

    assert len(set(spectra.names)) == 8 and held_out_entries(spectra.labels["Use"]) == held


@pytest.mark.parametrize("title", ["Fe meq/l", "Fe (meq/l)", "Fe_meq_per_l"])
def test_one_vocabulary_of_units(title):
    assert split_unit(title) == ("Fe", "meq/l")


@pytest.mark.parametrize("form", [".2e", ".3g", ".3f", ".2f"])
@pytest.mark.parametrize("height", [0.1001, 0.35, 1.002])
def test_rounding_is_no_saturation_and_clipping_is(form, height):
    x = np.arange(400.0, 700)
    peak = height * np.exp(-(((x - 550.3) / 60) ** 2))

    def alarm(y):
        return warned(read_spectra(text_file(columns(x, [format(value, form) for value in y]))), "saturated")

    assert not alarm(peak)
    assert alarm(np.minimum(20 * peak, 10 * height))


def test_a_blank_in_steps_of_rounding_is_not_saturated():
    values = np.random.default_rng(1).normal(0, 0.08, (60, 40)).round(1)
    values[30, 5:8] = 0.7
    values[30, [4, 8]] = 0.2

    found = read_matrices(
        write_matrix(Matrix(name="blank", rows=np.arange(60) / 10, columns=X, values=values))
    )

    assert not found.reading.warnings


def test_a_noisy_end_is_no_interferogram():
    y = np.sin(np.arange(900) / 99) / 10
    y[40:44] = 90, -70, 50, -80

    assert not read_spectra(text_file(columns(190 + 0.4 * np.arange(900), y))).reading.warnings


def test_rows_outside_the_table_are_accounted_for():
    spectra = read_spectra(text_file("Scans: 32|Added,1,2,3|" + columns(["nm", *X], *NAMED)))

    assert "row 1 " in spectra.reading.facts["Not read"] and warned(spectra, "numbers in row 2")
