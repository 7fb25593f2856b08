"""Real blends by default settings: with known blends among the standards, without, and adulterants."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibrant.core import File, Spectra
from calibrant.core.io import read_spectra
from calibrant.core.mixtures import MixtureSettings, fit, identify
from scoreboard import DATA, Score

TITLE = "Blends"
CHOICES = 20  # of five known blends, at random
KNOWN_LEVELS = (2, 12, 20)  # percent of seed oil
FOREIGN = 0.2  # the height of a foreign band, over that of the sample's spectrum

Split = tuple[Spectra, Spectra]  # standards, and samples with their true values


def load(name: str) -> Split:
    folder = DATA / name
    pure = read_spectra([File.open(folder / "pure.csv")])
    if name == "metal-ions":
        return pure, read_spectra([File.open(folder / "mixtures.csv")])
    samples = read_spectra([File.open(folder / "samples.csv")])
    truth = pd.read_csv(folder / "truth.csv", index_col=0).loc[list(samples.names)]
    return pure, samples.replace(references={name: truth[name].to_numpy(float) for name in pure.references})


def known(spectra: Spectra) -> np.ndarray:
    return np.column_stack(list(spectra.references.values()))


def with_blends(pure: Spectra, samples: Spectra, chosen: np.ndarray) -> Split:
    blends = samples.take(chosen)
    references = {
        name: np.append(values, blends.references[name]) for name, values in pure.references.items()
    }
    standards = pure.replace(
        names=pure.names + blends.names, y=np.vstack([pure.y, blends.y]), references=references
    )
    return standards, samples.take(~chosen)


def oil_splits(levels: Sequence[int] = KNOWN_LEVELS) -> Iterator[Split]:
    """Olive oil with one seed oil at a time."""
    pure, samples = load("blends/oil-nir")
    for oil in list(pure.references)[1:]:
        own = [
            each.take(each.references["olive"] + each.references[oil] == 100).replace(labels={})
            for each in (pure, samples)
        ]
        own = [
            each.replace(references={name: each.references[name] for name in ("olive", oil)}) for each in own
        ]
        yield with_blends(*own, np.isin(own[1].references[oil], levels))


def random_splits(name: str, choices: int = CHOICES) -> Iterator[Split]:
    pure, samples = load(name)
    blends, rng = np.flatnonzero((known(samples) > 0).sum(axis=1) > 1), np.random.default_rng(2024)
    for _ in range(choices):
        yield with_blends(
            pure, samples, np.isin(np.arange(len(samples.names)), rng.choice(blends, 5, replace=False))
        )


def by_pls(standards: Spectra, samples: Spectra) -> np.ndarray:
    """With the number of latent variables that predicts the left-out blends best."""
    from sklearn.cross_decomposition import PLSRegression

    shares = known(standards) / known(standards).max(axis=0)
    blend = np.unique(shares, axis=0, return_inverse=True)[1]
    folds = [blend == each for each in np.unique(blend[(shares > 0).sum(axis=1) > 1])]

    def predict(rows: np.ndarray, spectra: np.ndarray, latent: int) -> np.ndarray:
        return PLSRegression(latent, scale=False).fit(standards.y[rows], shares[rows]).predict(spectra)

    def error(latent: int) -> float:
        return sum(((predict(~fold, standards.y[fold], latent) - shares[fold]) ** 2).sum() for fold in folds)

    most = min(len(shares) - max(fold.sum() for fold in folds) - 2, 10)
    best = min(range(1, most + 1), key=error)
    return np.maximum(predict(blend >= 0, samples.y, best), 0) * known(standards).max(axis=0)


@dataclass(frozen=True)
class Figures:
    """Pooled over the splits. Errors are in the references' unit, or in percent of their mean."""

    error: float
    each: np.ndarray  # the error of each component
    peer: float
    coverage: float
    half_width: float
    flagged: float
    foreign: float  # the share of samples that are flagged once a foreign band is added


def measure(splits: Sequence[Split], relative: bool = False, pls: bool = True) -> Figures:
    rng, parts = np.random.default_rng(0), []
    for standards, samples in splits:
        model, truth = fit(standards), known(samples)
        found, unit = model.predict(samples), truth.mean(axis=0) / 100 if relative else 1
        if pls:
            peer = by_pls(standards, samples)
        else:
            peer = fit(standards, MixtureSettings(corrections="none")).predict(samples).estimate
        some = samples.take(slice(20))
        along = np.linspace(0, 1, some.x.size) - rng.uniform(0.2, 0.8, (len(some.names), 1))
        band = FOREIGN * np.ptp(np.median(some.y, axis=0)) * np.exp(-0.5 * (along / 0.02) ** 2)
        parts.append(
            (
                (found.estimate - truth) / unit,
                (peer - truth) / unit,
                (found.lower <= truth) & (truth <= found.upper),
                (found.upper - found.lower) / 2 / unit,
                [any(flags) for flags in found.flags],
                ["misfit" in flags[0] for flags in model.predict(some.replace(y=some.y + band)).flags],
            )
        )
    errors, peers, held, reach, flagged, foreign = map(np.concatenate, zip(*parts, strict=True))
    each, peer = (np.sqrt((values**2).mean(axis=0)) for values in (errors, peers))
    overall = np.mean if relative else lambda values: np.sqrt((values**2).mean())
    return Figures(
        overall(each), each, overall(peer), held.mean(), np.median(reach), flagged.mean(), foreign.mean()
    )


def meets(found: Figures, target: float) -> bool:
    intervals = found.coverage >= 0.9 and found.half_width <= 4 * found.error
    return bool(found.error <= target and intervals and found.flagged <= 0.1 and found.foreign >= 0.9)


def score(case: str, found: Figures, unit: str, target: float | None = None, peer: str = "PLS") -> Score:
    error, other, reach = (f"{value:.2g} {unit}" for value in (found.error, found.peer, found.half_width))
    if target is None:
        return Score(case, error, f"{peer} {other}", found.coverage, reach, found.flagged)
    wanted = f"≤ {target} {unit}; a foreign band flagged ({100 * found.foreign:.0f} % are)"
    return Score(
        case, error, f"{peer} {other}", found.coverage, reach, found.flagged, wanted, meets(found, target)
    )


def adulterants() -> Iterator[Score]:
    """All six seed oils are candidates. The only pure olive oils are the standards, so each is left out."""
    pure, samples = load("blends/oil-nir")
    standards, samples = with_blends(pure, samples, np.isin(100 - samples.references["olive"], KNOWN_LEVELS))
    found, truth = identify(fit(standards), samples), known(samples)[:, 1:]
    share, oil, called = truth.sum(axis=1), truth.argmax(axis=1), np.array(found.verdicts) == "adulterated"
    given = found.probability / found.probability.sum(axis=1, keepdims=True)
    for levels in ((1,), (4,), (8, 16)):
        rows = np.isin(share, levels)
        yield Score(
            f"Which of six seed oils, at {' and '.join(map(str, levels))} % in olive oil",
            f"{np.sqrt(((found.share - share)[rows] ** 2).mean()):#.2g} points; "
            f"{100 * called[rows].mean():.0f} % detected; the likeliest oil is right in "
            f"{100 * (given.argmax(axis=1) == oil)[rows].mean():.0f} % (claimed: "
            f"{100 * given.max(axis=1)[rows].mean():.0f} %)",
            "",
            ((found.lower <= share) & (share <= found.upper))[rows].mean(),
            f"{np.median((found.upper - found.lower)[rows]) / 2:.2g} points",
            np.array([bool(flags) for flags in found.flags])[rows].mean(),
        )
    olives = np.flatnonzero(standards.references["olive"] == 100)
    everyone = np.arange(len(standards.names))
    chances = [
        identify(fit(standards.take(everyone != row)), standards.take([row])).pure[0] for row in olives
    ]
    least = np.median(found.detectable, axis=0)
    yield Score(
        "Pure olive oil, tested for those six",
        f"{sum(chance < 0.05 for chance in chances)} false alarms in {olives.size}; "
        f"{least.min():.1f} to {least.max():.1f} % would be detected",
        "",
        None,
        "",
        None,
    )


def run() -> Iterator[Score]:
    oil, alcohols, metals = (
        "Olive oil with one seed oil (NIR)",
        "Three alcohols (NIR)",
        "Four metal ions (UV-vis)",
    )
    yield score(f"{oil}, three known blends", measure(list(oil_splits())), "points", 1.5)
    yield score(
        f"{alcohols}, five known blends", measure(list(random_splits("blends/alcohols"))), "points", 1.7
    )
    found = measure(list(random_splits("blends/metals-uvvis")), relative=True)
    yield score(f"{metals}, five known blends", found, "%", 4.5)

    found = measure([load("metal-ions")], relative=True, pls=False)
    yield Score(
        "Cr, Ni and Co (UV-vis), pure spectra only, noisy ends left in",
        f"{', '.join(f'{value:.1f}' for value in found.each)} %",
        f"plain least squares {found.peer:.2g} %",
        found.coverage,
        f"{found.half_width:.2g} %",
        found.flagged,
        "≤ 1.5, 3.9, 4.7 %",
        bool((found.each <= [1.5, 3.9, 4.7]).all()),
    )
    for case, splits, unit in (
        (oil, list(oil_splits(())), "points"),
        (alcohols, [load("blends/alcohols")], "points"),
        (metals, [load("blends/metals-uvvis")], "%"),
    ):
        found = measure(splits, relative=unit == "%", pls=False)
        yield score(f"{case}, no known blend", found, unit, peer="plain least squares")
    yield from adulterants()
