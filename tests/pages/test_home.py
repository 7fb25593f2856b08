"""Which pages the home page offers for each sort of file."""

import pytest
from io_support import text_file

from calibrant.core.errors import InputError
from calibrant.core.examples import example_files
from calibrant.pages import all_pages
from calibrant.pages.home.sorting import sort_files


def spectra(*known, titles="a,b"):
    lines = (f"s{n},{values},0.1,0.{n + 2},0.3" for n, values in enumerate(known))
    return [text_file("|".join([f"sample,{titles},400,402,404", *lines]))]


@pytest.mark.parametrize(
    ("files", "routes"),
    [
        (example_files("headspace-area"), ["headspace"]),
        (example_files("tecator"), ["functional"]),
        (example_files("lc-uv"), ["bilinear"]),
        (spectra("1,0", "0,1"), ["oil-mixtures"]),
        (spectra("1,0", "0,1", "0.5,0.2"), ["oil-mixtures", "functional"]),
        (spectra(*(f"{n + 1},{n % 3 + 1}" for n in range(9))), ["functional"]),
    ],
    ids=range(6),
)
def test_data_to_calibrate_on(files, routes):
    slots = {page.slug: page.slots for page in all_pages()}

    found = sort_files(files)

    assert [to.route for to in found.destinations] == routes and not found.lacking
    assert all(slots[to.route][to.slot].reader.read(files).describe() for to in found.destinations)


@pytest.mark.parametrize(
    ("files", "routes"),
    [
        (spectra("x", "y", titles="note"), ["oil-mixtures", "library"]),
        ([text_file("em\\ex,250,255,260|300,1,2,1|305,2,5,3|310,1,2,2")], ["library"]),
        ([text_file("sample,response|river,0.5|lake,0.7")], ["library"]),
    ],
    ids=["spectra", "matrix", "readings"],
)
def test_data_without_known_values_says_what_to_add(files, routes):
    found = sort_files(files)

    assert [to.route for to in found.destinations] == routes and "add a model file" in found.lacking


def test_a_doubtful_file_goes_to_the_preview():
    (to,) = sort_files([text_file("conc\tarea|1\t1,234|2\t2,345|3\t3,456")]).destinations

    assert (to.route, to.asks) == ("headspace", True)


def test_a_damaged_model_is_refused_as_a_model():
    with pytest.raises(InputError, match="model"):
        sort_files([text_file('{"format_version": 2')])
