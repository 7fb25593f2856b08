"""Every row of the Validation page can fail, and none does."""

import dataclasses

import pytest

import accuracy
from calibrant.components.blocks import Headline, Notice, Table
from calibrant.components.view import View
from calibrant.core.check import Check
from calibrant.core.published import PACKAGES
from calibrant.pages.validation import PAGE, published
from calibrant.pages.validation.real_data import stored_scores


def of_kind(blocks, kind):
    return [block for block in blocks if isinstance(block, kind)]


@pytest.mark.parametrize("package", PACKAGES)
def test_each_row_is_reproduced_or_pinned_within_a_tolerance_that_means_something(look, package):
    view = look(PAGE, tab=package)
    outcome = view.show()
    checks = view.script.steps[0].value
    assert outcome.error is None and any(check.printed for check in checks)
    assert [check for check in checks if not check.passes] == []
    assert [check for check in checks if check.tolerance > 0.5 * abs(check.published) > 0] == []
    pinned = [check for check in checks if check.pinned is not None]
    assert [check for check in pinned if check.agrees or not check.note] == []
    assert [check for check in pinned if (check.pin_tolerance or 0) > 0.25 * abs(check.pinned) > 0] == []


def test_only_printed_values_count_as_published_and_a_moved_pin_is_an_error(look, monkeypatch):
    known = Check("Slope", "Table 1", 1.0, 2.0, 0.05, "A misprint.", pinned=2.0)
    checks = [
        Check("Offset", "Table 1", 1.0, 1.01, 0.05),
        known,
        dataclasses.replace(known, quantity="Moved", computed=2.1),
        Check("Excused", "Table 1", 1.0, 2.0, 0.05, "A note excuses nothing."),
        Check("Peer", "Another program", 3.0, 3.0, 1e-6, printed=False),
    ]
    monkeypatch.setattr(View, "compute", lambda *arguments: checks)
    blocks = list(published.show("univariate", look(PAGE)))
    assert of_kind(blocks, Headline)[0].text.startswith("1 of 4 published values")
    assert [notice.text.split(":")[0] for notice in of_kind(blocks, Notice)] == ["Moved", "Excused"]
    printed, others, _ = of_kind(blocks, Table)
    assert printed.columns["Result"] == ["agrees", "known difference", "FAILS", "FAILS"]
    assert others.columns["Quantity"] == ["Peer"]


def test_the_page_shows_every_stored_score_as_measured_at_release(look):
    blocks, boards = look(PAGE, tab="real-data").show().blocks, stored_scores()
    assert list(boards) == accuracy.NAMES, "run: make accuracy ARGS=--write"
    assert "Measured at release" in of_kind(blocks, Headline)[0].text
    shown = {table.id: table.columns for table in of_kind(blocks, Table)}
    manual = accuracy.MANUAL.read_text("utf-8")
    for name, board in boards.items():
        assert shown[name]["Error"] == [row["error"] for row in board["rows"]]
        assert shown[f"{name}-weak"]["Take care"] == accuracy.weak_spots(manual, name) != []


def test_weak_spots_are_read_from_the_manual_as_plain_sentences():
    section = "<!-- scores: {} -->\n\n| row |\n\nWeak spots:\n\n{}\n\n| other |\n"
    manual = section.format("a", "- No.") + section.format("b", "- `x` is\n  low. See [it](y.md).\n- Wide.")
    assert accuracy.weak_spots(manual, "b") == ["x is low.", "Wide."]


def test_the_manual_has_the_scores_that_the_page_shows():
    manual = accuracy.MANUAL.read_text("utf-8")
    assert [
        name for name, board in stored_scores().items() if accuracy.table(board["rows"]) not in manual
    ] == []


def test_writing_scores_renews_only_the_marked_table():
    rows = [dict.fromkeys(accuracy.TITLES, "new")]
    manual = "<!-- scores: a -->\n\n| old |\n| --- |\n\nText.\n\n| other |\n"
    renewed = f"<!-- scores: a -->\n\n{accuracy.table(rows)}\nText.\n\n| other |\n"
    assert accuracy.with_tables(manual, {"a": {"rows": rows}}) == renewed
    assert accuracy.with_tables(renewed, {"a": {"rows": rows}}) == renewed
