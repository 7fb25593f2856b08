"""Known spectra in seeded random layouts: the same numbers come back, or a warning, or a question."""

import numpy as np
from io_support import columns, rows, text_file

from calibrant.core.errors import AmbiguousInputError
from calibrant.core.io import read_spectra


def random_file(rng):
    """The text, the axis, the spectra, and whether it has numbers that no reader could place."""
    count, points = int(rng.integers(2, 7)), int(rng.integers(12, 50))
    start, step = [(400, 2), (1100, 12.5), (4000, -7.7), (210, 1)][rng.integers(4)]
    x = (start + step * np.arange(points)).round(2)
    bands = np.exp(-(((np.arange(points) - rng.uniform(0, points, (2, 1))) / (points / 6)) ** 2))
    y = rng.uniform(0.1, 1, (count, 2)) @ bands + rng.normal(0, 0.003, (count, points))
    y = (y * rng.choice([1, 3000])).round(4)
    names = [str(rng.choice(["s{}", "oil {}", "B{}"])).format(n + 1) for n in range(count)]
    separator = str(rng.choice([",", ";", "\t"]))
    extras = {
        "Dark": rng.normal(900, 5, points).round(1),
        "Reference": (9000 + 5000 * bands[0]).round(),
        "Temperature": rng.normal(25, 0.1, points).round(1),
        "Mean": y.mean(axis=0).round(4),
        "SD": y.std(axis=0).round(4),
        "Pixel": np.arange(points),
        "": (1e7 / x).round(2),
    }
    extra = [[title, *extras[title]] for title in rng.choice(list(extras), rng.integers(3), replace=False)]
    signals = [[name, *row] for name, row in zip(names, y, strict=True)]
    corner = str(rng.choice(["Wavelength", "x", "nm", ""]))
    layout = rng.integers(4)
    if layout < 2:
        table = [[corner, *x], *(extra + signals if rng.random() < 0.5 else signals + extra)]
        text = (rows if layout else columns)(*table, separator=separator)
    elif layout == 2:
        table = [["Sample", *np.repeat(names, points)], ["Wavelength", *np.tile(x, count)], ["y", *y.ravel()]]
        table += [[title, *np.tile(values, count)] for title, *values in extra if title not in ("Mean", "")]
        text = columns(*(table[n] for n in rng.permutation(len(table))), separator=separator)
    else:
        head = str(rng.choice(["{}|", "|Title = {}|Scans = 8|", "|Name:~{}|nm~Abs|"])).replace("~", separator)
        text = "".join(head.format(name) + columns(x, row, separator=separator) for name, *row in signals)
    details = ["Instrument 7|", "Scans:~32|", "gain= 1~2|", "|", "Date~2020-01-31|", "# lamp 2 on|"]
    above = "".join(rng.choice(details, rng.integers(3))).replace("~", separator)
    stray = "|" + rows(rng.uniform(1, 9, count + 1 if layout == 0 else 2).round(2), separator=separator) * 2
    below = str(rng.choice(["", "", "|End of data|", "|Peaks|" + stray]))
    text = above + text + below
    return (
        (text.replace(".", ",") if separator == ";" else text),
        x,
        y,
        names,
        "Peaks" in below and layout == 0,
    )


def test_random_layouts_give_the_same_numbers_a_warning_or_a_question():
    right, seeds = 0, range(300)
    for seed in seeds:
        text, x, y, names, has_strays = random_file(np.random.default_rng(seed))
        try:
            spectra = read_spectra(text_file(text))
        except AmbiguousInputError:
            continue
        order = np.argsort(x)
        same = np.array_equal(spectra.x, x[order]) and np.array_equal(spectra.y, y[:, order])
        same = same and list(spectra.names) == names
        assert spectra.reading.warnings or (same and not has_strays), seed
        right += same
    # Warning of everything would pass the rule above.
    assert right >= 0.97 * len(seeds)
