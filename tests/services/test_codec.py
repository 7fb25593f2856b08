"""What travels between the web server and its workers."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from calibrant.core.calibration import KINDS, find_calibration
from calibrant.core.errors import AmbiguousInputError, SettingsError
from calibrant.pages import all_pages
from calibrant.services.jobs import Call
from calibrant.services.jobs.codec import UnsendableError, decode, encode

PAGES = [page for page in all_pages() if page.calibration or page.slug == "forward-model"]
TABS = [
    pytest.param(page, tab, id=f"{page.slug}-{tab.name}")
    for page in PAGES
    for tab in page.tabs
    if not tab.studies
]


def travelled(value):
    return decode(b"".join(encode(value)))


@given(
    arrays.arrays(
        st.sampled_from(["<f8", "<i8", "?", "<c16", "<U3"]), arrays.array_shapes(min_dims=0, min_side=0)
    )
)
def test_an_array_keeps_its_values_type_and_layout(array):
    for form in (array, array.T, array[..., ::2] if array.ndim else array):
        back = travelled(form)
        np.testing.assert_array_equal(back, form, strict=True)
        assert back.flags.fnc == form.flags.fnc and back.flags.writeable


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary(),
        lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.integers(), inner),
    )
)
def test_plain_values_come_back_as_they_were(value):
    assert repr(travelled(value)) == repr(value)


@pytest.mark.parametrize("kind", KINDS)
def test_a_kinds_description_travels_with_its_functions(kind):
    assert travelled(find_calibration(kind).read_for).__self__ == find_calibration(kind)


def test_tables_and_the_users_mistakes_come_back():
    frame = pd.DataFrame({"name": ["a", "b"], "n": [1, 2], "x": [0.5, np.nan]}).set_index("n")
    pd.testing.assert_frame_equal(travelled(frame), frame)
    assert travelled(SettingsError({"basis": "Too many."})).problems == {"basis": "Too many."}
    question = AmbiguousInputError("Which?", "decimal", {"comma": "1,5"})
    assert (str(travelled(question)), vars(travelled(question))) == (str(question), vars(question))


@pytest.mark.parametrize("name", ["os:getcwd", "calibrant.core.record:np.load", "calibrant.core.data:Path"])
def test_nothing_outside_the_core_can_be_named(name):
    outline = json.dumps(["name", name]).encode()
    with pytest.raises(UnsendableError):
        decode(len(outline).to_bytes(8, "little") + outline)
    with pytest.raises(UnsendableError):
        encode(lambda: name)


@pytest.mark.parametrize(("page", "tab"), TABS)
def test_every_call_of_a_tab_could_go_to_a_worker(look, monkeypatch, page, tab):
    """The tab is drawn from calls whose arguments and results have all made the trip."""
    from calibrant.components.view import View
    from calibrant.components.workbench.body import BodyBlock, block_component
    from calibrant.components.workbench.patches import to_json

    def drawn():
        outcome = look(page, tab=tab.name).show()
        assert outcome.error is None
        return to_json([block_component(block) for block in outcome.blocks if isinstance(block, BodyBlock)])

    def by_worker(view, name, origin, make):
        return view.services.memo.get(
            ("sent", origin), lambda: travelled(Call(*travelled(tuple(make()))).run())
        )

    direct = drawn()
    monkeypatch.setattr(View, "_result", by_worker)
    assert drawn() == direct
