"""Simulated pure spectra, blends of them, a batch history and a slit scan."""

import numpy as np

from calibrant.core.data import File, Spectra
from calibrant.core.examples.catalogue import Example
from calibrant.core.forward import BatchSettings, ForwardSettings, simulate_set
from calibrant.core.forward.bench import set_up
from calibrant.core.forward.oils import OILS, oil_spectra
from calibrant.core.forward.settings import REAL_SAMPLES
from calibrant.core.io import write_spectra, write_table

_OILS_SOURCE = "Simulated from the known near-infrared bands of triglycerides; not measured."
_DYES_SOURCE = "Simulated from Gaussian bands; not measured."
_DYES = ("Yellow dye", "Orange dye", "Red dye", "Blue dye")
_KNOWN_BLENDS = ((4, 0), (0, 8), (20, 0), (0, 22), (8, 12), (14, 5))  # percent of corn and of nut oil
_REAL_SOURCE = "Simulated, with a drifting baseline, a varying path length and shifting bands; not measured."
_BENCH = ForwardSettings(slit="none", residual=0)


def _file(spectra: Spectra, name: str) -> list[File]:
    return [write_spectra(spectra.replace(y=spectra.y.round(7)), name)]


def _production(batches: int, seed: int) -> np.ndarray:
    """Shares from a line that aims at 5 % of each seed oil."""
    seed_oils = np.random.default_rng(seed).normal(0.05, [0.003, 0.002], (batches, 2)).round(4)
    return np.column_stack([seed_oils, (1 - seed_oils.sum(axis=1)).round(4)])


def _oil_batches(drift: float = 0.0) -> Spectra:
    bench, shares = set_up(None, _BENCH), _production(8, seed=2)
    shares[-1] = 0.09, 0.05, 0.86
    baseline = drift * np.linspace(0.5, 1.5, bench.pixels.size)
    reading = bench.measure(shares, np.random.default_rng(3)).reading * 10**-baseline
    batches = bench.spectra(
        tuple(f"batch {number}" for number in range(41, 49)), shares, reading, "transmittance"
    )
    return batches.replace(references={name: values.round(2) for name, values in batches.references.items()})


def _history() -> list[File]:
    columns = {
        f"{name} (%)": (100 * shares).round(2)
        for name, shares in zip(OILS, _production(40, 1).T, strict=True)
    }
    return [write_table({"batch": [f"batch {number}" for number in range(1, 41)], **columns}, "oil-history")]


def _real_oils(names: list[str], percent: list[tuple[int, int]], seed: int) -> Spectra:
    """Olive oil with that much corn and nut oil, with a baseline, a varying scale and shifting bands."""
    bench = set_up(None, ForwardSettings(**REAL_SAMPLES, pixels=251))
    shares = np.array([(corn, nut, 100 - corn - nut) for corn, nut in percent]) / 100
    reading = bench.measure(shares, np.random.default_rng(seed), volume_error=0.002).reading
    oils = bench.spectra(tuple(names), shares, reading, "absorbance")
    return oils.replace(references={name: values.round(2) for name, values in oils.references.items()})


def _olive_standards() -> Spectra:
    recipes = {"olive": (0, 0), "corn": (100, 0), "nut": (0, 100)}
    recipes |= {f"blend {number}": blend for number, blend in enumerate(_KNOWN_BLENDS, 1)}
    names = [f"{name}{letter}" for name in recipes for letter in (" a", " b")]
    return _real_oils(names, [blend for blend in recipes.values() for _ in range(2)], seed=4)


def _shop_oils() -> Spectra:
    percent = [(0, 0), (0, 0), (0, 4), (15, 0), (0, 0), (0, 18), (6, 0), (10, 10), (0, 0)]
    oils = _real_oils([f"bottle {number}" for number in range(1, 10)], percent, seed=5)
    oils.y[-1] += 0.03 * np.exp(-0.5 * ((oils.x - 1940) / 18) ** 2)  # water
    return oils


def _dyes() -> Spectra:
    x = np.arange(380.0, 701.0, 2.0)
    peaks, widths, heights = np.array([[426, 484, 520, 629], [36, 32, 34, 19], [0.95, 0.9, 0.8, 1.3]])[
        ..., None
    ]
    shoulders = 0.3 * np.exp(-0.5 * ((x - peaks + 1.9 * widths) / widths) ** 2)
    return Spectra(
        names=_DYES,
        x=x,
        y=heights * (np.exp(-0.5 * ((x - peaks) / widths) ** 2) + shoulders),
        x_unit="nm",
        y_unit="absorbance",
        references=dict(zip(_DYES, np.diag([20.0, 20.0, 20.0, 10.0]), strict=True)),
        units=dict.fromkeys(_DYES, "mg/l"),
    )


def _drinks() -> list[File]:
    settings = _BENCH.replace(first=30, second=20, others=(30,))
    return _file(simulate_set(_dyes(), settings, BatchSettings(samples=6)), "drinks")


def _slit_scan() -> list[File]:
    offset = np.arange(-24.0, 41.0, 2.0)
    reading = np.exp(-0.5 * (offset / 5) ** 2) + 0.2 * np.exp(-0.5 * ((offset - 14) / 6) ** 2)
    return [write_table({"wavelength (nm)": 1800 + offset, "reading": reading.round(4)}, "slit-scan")]


EXAMPLES = (
    Example(
        "oils",
        "Corn, nut and olive oil (simulated)",
        "mixture",
        _OILS_SOURCE,
        lambda: _file(oil_spectra(), "pure-oils"),
        {"unknowns": "oil-batches", "history": "oil-history", "expected": "5,5,90"},
    ),
    Example(
        "dyes",
        "Four food dyes in water (simulated)",
        "mixture",
        _DYES_SOURCE,
        lambda: _file(_dyes(), "pure-dyes"),
        {"unknowns": "drinks"},
    ),
    Example(
        "olive-blends",
        "Three oils and six known blends, with real nuisances (simulated)",
        "mixture",
        _REAL_SOURCE,
        lambda: _file(_olive_standards(), "olive-standards"),
        {"unknowns": "shop-oils", "basis": "known"},
    ),
    Example(
        "olive-pure",
        "Those three oils without the blends (simulated)",
        "mixture",
        _REAL_SOURCE,
        lambda: _file(_olive_standards().take([0, 2, 4]), "olive-pure"),
        {"unknowns": "shop-oils"},
    ),
    Example(
        "oil-batches",
        "Eight oil batches, one off its recipe (simulated)",
        "mixture-unknowns",
        _OILS_SOURCE,
        lambda: _file(_oil_batches(), "oil-batches"),
    ),
    Example(
        "oil-batches-drift",
        "Oil batches in a cloudy cell (simulated)",
        "mixture-unknowns",
        _OILS_SOURCE,
        lambda: _file(_oil_batches(drift=0.004), "oil-batches-drift"),
    ),
    Example(
        "shop-oils",
        "Nine bottles of olive oil, some adulterated (simulated)",
        "mixture-unknowns",
        _REAL_SOURCE,
        lambda: _file(_shop_oils(), "shop-oils"),
    ),
    Example("drinks", "Six coloured drinks (simulated)", "mixture-unknowns", _DYES_SOURCE, _drinks),
    Example(
        "oil-history",
        "Forty earlier oil batches (simulated)",
        "mixture-history",
        "Drawn at random about a recipe of 5 % corn oil and 5 % nut oil.",
        _history,
    ),
    Example(
        "slit-scan", "A slit with a side lobe (simulated)", "slit", "The sum of two Gaussians.", _slit_scan
    ),
)
