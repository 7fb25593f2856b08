"""A sequence's results, verdicts and flags, on tables whose faults are planted."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibrant.core import File, InputError
from calibrant.core.examples import example_files
from calibrant.core.sequence import SequenceSettings, quantify, read_sequence
from calibrant.core.sequence.monitoring import trend

LEVELS = (1, 2, 5, 10, 50, 100, 200, 400)
WLS = {"method": "wls", "weights": "1/x2"}


def injections(seed=0, scatter=0.02):
    """[sample, type, nominal, response, internal standard]; the ratio is a hundredth of the truth."""
    rng = np.random.default_rng(seed)
    plan = [(f"Cal {x}", "standard", x) for x in LEVELS] + [("Wash", "blank", 0)]
    for block in range(4):
        plan += [(f"QC {x}-{block}", "qc", x) for x in (3, 60, 300)] + [(f"S{block}", "unknown", 20)]
    return [
        [name, kind, x if kind in ("standard", "qc") else "", 1e3 * x * (1 + scatter * rng.normal()) + 5, 1e5]
        for name, kind, x in plan
    ]


def export(**compounds):
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["analyte", "sample", "type", "nominal", "response", "internal standard"])
    writer.writerows([name, *row] for name, rows in compounds.items() for row in rows)
    return read_sequence([File("day.csv", text.getvalue().encode())])


def altered(rows, factors, column=3):
    return [[*row[:column], row[column] * factors.get(row[0], 1), *row[column + 1 :]] for row in rows]


def one(rows, **chosen):
    return quantify(export(A=rows), SequenceSettings(**WLS | chosen))["A"]


def flagged(found, flag):
    return [name for name, raised in zip(found.samples, found.flags, strict=True) if flag in raised]


def test_results_and_figures_agree_with_plain_formulas():
    rows = injections()
    found = one(rows)
    x, y = np.array([(row[2], row[3] / row[4]) for row in rows if row[1] == "standard"]).T
    slope, offset = np.polyfit(x, y, 1, w=1 / x)
    np.testing.assert_allclose(
        found.estimate, [(row[3] / row[4] - offset) / slope for row in rows], rtol=1e-6
    )
    w = 1 / x**2
    r2 = 1 - np.sum(w * (y - offset - slope * x) ** 2) / np.sum(w * (y - np.average(y, weights=w)) ** 2)
    rse = 100 * np.sqrt(np.sum(((y - offset) / slope / x - 1) ** 2) / (x.size - 2))
    rsd = 100 * np.std(y / x, ddof=1) / np.mean(y / x)
    assert [found.figures[name] for name in ("r2", "rse", "rsd")] == pytest.approx([r2, rse, rsd], rel=1e-5)
    assert found.passed and found.counts == {"standards": (8, 8), "controls": (12, 12)} and not found.remarks


def test_a_clean_sequence_flags_only_its_blank():
    found = quantify(export(A=injections()))["A"]
    assert [name for name, raised in zip(found.samples, found.flags, strict=True) if raised] == ["Wash"]
    assert found.passed and np.all(np.abs(found.estimate[np.array(found.types) == "unknown"] - 20) < 1.5)


def test_a_bad_compound_or_injection_costs_only_itself():
    good = injections()
    no_internal = altered(good, {"S1": 0}, column=4)
    flat = [[*row[:3], 7.0, row[4]] for row in good]
    result = quantify(export(A=good, B=no_internal, C=flat), SequenceSettings(**WLS))
    assert flagged(result["B"], "no internal standard") == ["S1"]
    others = np.array(result["B"].samples) != "S1"
    np.testing.assert_array_equal(result["B"].estimate[others], result["A"].estimate[others])
    assert np.isnan(result["B"].estimate[~others]).all() and np.isnan(result["C"].estimate).all()
    assert len(flagged(result["C"], "no calibration")) == len(good) and "No curve" in result["C"].failures[0]
    with pytest.raises(InputError, match="C: No curve"):
        quantify(export(C=flat))


def test_a_failed_standard_stays_in_a_classical_curve_until_it_is_dropped_in_plain_sight():
    rows = altered(injections(), {"Cal 50": 0.6})
    kept, dropped = one(rows), one(rows, drop="always")
    assert flagged(kept, "outside tolerance")[0] == "Cal 50" and not flagged(kept, "dropped")
    assert flagged(dropped, "dropped") == ["Cal 50"] and "Cal 50" in dropped.remarks[0]
    assert dropped.counts["standards"] == (7, 8)
    left_out = one(rows, exclude=["Cal 50"])
    assert left_out.remarks == ("Left out by you: Cal 50.",)
    np.testing.assert_allclose(dropped.estimate, left_out.estimate)
    assert flagged(left_out, "left out") == ["Cal 50"] and left_out.counts["standards"] == (7, 7)


def test_the_lowest_standard_has_the_wider_tolerance():
    rows = [row for row in injections(scatter=0) for _ in range(1 + 5 * (row[0] in ("Cal 1", "Cal 2")))]
    rows[0], rows[6] = altered([rows[0], rows[6]], {"Cal 1": 1.21, "Cal 2": 1.21})
    found = one(rows)
    assert all(115 < found.accuracy[row] < 120 for row in (0, 6))
    assert flagged(found, "outside tolerance") == ["Cal 2"]


@pytest.mark.parametrize(
    ("wrong", "failure"),
    [
        (["QC 3-0", "QC 60-1", "QC 300-2", "QC 300-3"], None),
        (["QC 3-0", "QC 3-3", "QC 60-1", "QC 300-2", "QC 300-3"], "7 of 12 controls"),
        (["QC 60-0", "QC 60-1", "QC 60-3"], "controls at 60"),
    ],
)
def test_two_thirds_of_the_controls_and_half_at_each_level_must_pass(wrong, failure):
    found = one(altered(injections(), dict.fromkeys(wrong, 1.3)))
    assert sorted(flagged(found, "outside tolerance")) == sorted(wrong)
    assert failure in found.failures[0] if failure else found.passed


def test_the_details_carry_each_compounds_verdict():
    broken = [[*row[:3], row[3] * (1.5 if row[1] == "qc" else 1), row[4]] for row in injections()]
    details = quantify(export(A=injections(), B=broken), SequenceSettings(**WLS)).to_columns("details")
    assert set(zip(details["analyte"], details["verdict"], strict=True)) == {("A", "pass"), ("B", "fail")}


def test_the_users_numbers_replace_the_presets():
    few = [row for row in injections() if row[0] not in ("Cal 2", "Cal 10", "Cal 100")]
    assert one(few).failures == ("5 passing levels; 6 are needed.",)
    assert one(few, levels=5).passed and one(few, criteria="own").passed
    strict = one(few, criteria="own", most_rse=0.1, most_rsd=0.1, least_r2=0.999999)
    assert len(strict.failures) == 3
    assert not one(few, criteria="own", tolerance=0.5).passed


def test_carry_over_is_told_from_a_blank_that_is_high_anyway():
    rows = injections()
    rows[8][3] = 600  # after the top standard
    carried = one(rows)
    assert flagged(carried, "carry-over") == ["Wash"] and "Carry-over in Wash" in carried.failures[0]
    rows.insert(0, ["Solvent", "blank", "", 600, 1e5])
    dirty = one(rows)
    assert flagged(dirty, "high blank") == ["Solvent", "Wash"] and not flagged(dirty, "carry-over")


def test_a_low_sample_after_a_high_one_is_flagged_once_the_blanks_show_carry_over():
    rows = injections()
    rows[8][3] = 600
    rows[12][3] = 1500  # S0, after a control of 300
    assert flagged(one(rows), "carry-over") == ["Wash", "S0"]


def test_a_blank_without_internal_standard_is_judged_by_its_own_signal():
    rows = injections()
    rows[8][3:] = 5, 100
    assert one(rows).passed
    rows[8][3:] = 600, 100
    assert "Carry-over in Wash" in one(rows).failures[0]
    rows[8][3:] = 5, 1e4
    assert "of the internal standard in Wash" in one(rows).failures[0]


def test_drift_and_a_bad_injection_are_flagged():
    rows = injections()
    fading = {row[0]: 1 - 0.025 * max(place - 8, 0) for place, row in enumerate(rows)}
    found = one(altered(rows, fading))
    assert "Drift: the controls" in found.remarks[0]
    assert "S3" in flagged(found, "drift") and "QC 3-0" not in flagged(found, "drift")
    both = one(altered(altered(rows, fading), fading, column=4))
    assert both.passed and "Drift: the internal standard" in both.remarks[0]
    short = one(altered(altered(rows, {"S2": 0.3}), {"S2": 0.3}, column=4))
    assert flagged(short, "internal standard off") == ["S2"]
    missed = one(altered(altered(rows, {"S2": 0}), {"S2": 0.01}, column=4))
    assert flagged(missed, "internal standard off") == ["S2"] and not missed.remarks


def test_a_matrix_that_changes_every_unknowns_internal_standard_is_remarked_on_once():
    rows = injections() + [[f"U{n}", "unknown", "", 2e4, 1e5] for n in range(8)]
    weak = {row[0]: 0.05 if row[0] == "U3" else 0.3 for row in rows if row[1] == "unknown"}
    found = one(altered(altered(rows, weak), weak, column=4))
    assert flagged(found, "internal standard off") == ["U3"] and "typically 30 %" in found.remarks[0]


def test_a_result_among_levels_that_fail_is_flagged():
    rows = altered(injections(), {"Cal 200": 0.7, "Cal 400": 0.5, "S1": 8})
    found = one(rows)
    assert found.figures["highest"] <= 100 and "S1" in flagged(found, "outside the passing levels")
    assert "S0" not in flagged(found, "outside the passing levels")


def test_standard_addition_gives_each_compounds_own_concentration():
    def spiked(native):
        return [[f"+{x}", "standard", x, 1e3 * (native + x) + 20 * (-1) ** x, 1e5] for x in range(6)]

    frame = quantify(
        export(A=spiked(2), B=spiked(5)), SequenceSettings(addition=True, dilution=10)
    ).to_frame()
    assert frame["estimate"].tolist() == pytest.approx([20, 50], rel=0.02)
    assert (frame["lower"] < [20, 50]).all() and (frame["upper"] > [20, 50]).all()


def test_chance_is_seldom_called_a_trend():
    rng, groups = np.random.default_rng(1), np.tile([1.0, 2.0, 3.0], 4)
    values = groups * np.exp(0.1 * rng.standard_normal((2000, 12)))
    p_values = np.array([trend(np.arange(12.0), row, groups).p_value for row in values])
    assert np.mean(p_values < 0.05) == pytest.approx(0.05, abs=0.015)


def test_one_compounds_settings_leave_the_others_alone():
    batch = export(**{"A": injections(1), "6:2 FTS": injections(2)})
    alike = quantify(batch, SequenceSettings(**WLS))
    own = SequenceSettings(
        **WLS, own=["6:2 FTS: degree=2", "6:2 FTS: exclude=Cal 5", "6:2 FTS: exclude=Cal 1"]
    )
    result = quantify(batch, own, reuse=alike)
    assert result["A"] is alike["A"] and result["6:2 FTS"].model.parameter_count == 3
    assert flagged(result["6:2 FTS"], "left out") == ["Cal 1", "Cal 5"]
    other = export(**{"A": injections(3), "6:2 FTS": injections(2)})
    assert quantify(other, own, reuse=alike)["A"] is not alike["A"]


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"exclude": ["Cal 3"]}, "no injection 'Cal 3'. It has: Cal 1, Cal 2"),
        ({"own": {"B": {"degree": 2}}}, "no compound 'B'. It has: A"),
        ({"own": {"A": {"exclude": "Cal 3"}}}, "no injection 'Cal 3'"),
        ({"own": {"A": {"wieghts": "1/x"}}}, "For A: wieghts: No such setting"),
        ({"own": ["degree=2"]}, "COMPOUND: NAME=VALUE"),
    ],
)
def test_a_setting_that_names_what_is_not_there_is_refused(chosen, message):
    with pytest.raises(InputError, match=message):
        one(injections(), **chosen)


def test_the_dilution_setting_multiplies_only_the_unknowns():
    plain, diluted = one(injections()), one(injections(), dilution=10)
    np.testing.assert_allclose(
        diluted.upper / plain.upper, np.where(np.array(plain.types) == "unknown", 10, 1)
    )


def test_a_plates_wells_give_one_result_for_each_group_by_a_logistic():
    batch = read_sequence(example_files("elisa-plate"))
    (found,) = quantify(batch).compounds
    assert len(found.samples) == 48 and "logistic" in found.curve.lower() and found.passed
    (without,) = quantify(batch, SequenceSettings(exclude=["S01 (A3)"])).compounds
    assert flagged(without, "a well left out") == ["S01"]
    row = found.samples.index("S01")
    assert without.response[row] == batch.compounds[0].response[batch.compounds[0].wells.index("A4")]


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from([1e-6, 1e-3, 1e3]), st.sampled_from([1e-2, 1e4]))
def test_results_and_verdicts_do_not_depend_on_units(seed, per_level, per_response):
    rows = injections(seed, scatter=0.05)
    scaled = [[name, kind, x and x * per_level, y * per_response, i] for name, kind, x, y, i in rows]
    result = quantify(export(A=rows, B=scaled))
    np.testing.assert_allclose(result["B"].upper / per_level, result["A"].upper, rtol=1e-3)
    assert result["A"].flags == result["B"].flags and result["A"].counts == result["B"].counts


def test_the_tables_and_the_workbook_hold_every_result_as_text_and_numbers():
    import openpyxl

    result = quantify(export(**{"=A1": injections(), "B": injections(1)}), SequenceSettings(**WLS))
    frame = result.to_frame()
    assert ",".join(frame.columns) == "sample,type,analyte,nominal,estimate,lower,upper,accuracy,flags"
    assert len(frame) == 50 and len(result.to_frame("controls")) == 24
    assert result.to_frame("compounds")["verdict"].tolist() == ["pass", "pass"]
    book = openpyxl.load_workbook(io.BytesIO(result.to_workbook()))
    assert book.sheetnames == ["Results", "Compounds", "Details", "Standards", "Controls"]
    assert (book["Results"]["C2"].value, book["Results"]["C2"].data_type) == ("=A1", "s")
    assert book["Results"]["E2"].value == pytest.approx(frame["estimate"][0])
