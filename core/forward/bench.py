"""Simulated measurements, stage by stage, from the pipette to the converter."""

from dataclasses import dataclass, field, replace

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.display import Brief
from calibrant.core.errors import SettingsError
from calibrant.core.forward.components import Components, find_components
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.forward.response import (
    LN10,
    RESIDUAL_MEAN,
    Response,
    absorbance,
    at_pixels,
    build_response,
    detect,
    residual_bands,
    transmittance,
)
from calibrant.core.forward.settings import BatchSettings, Blend, ForwardSettings, Instrument


@dataclass(frozen=True, repr=False)
class Stages(Brief):
    """A row a sample. `blurred` to `reading` lie on `pixels`, and the rest on the components' axis."""

    components: Components = field(repr=False)
    pixels: np.ndarray = field(repr=False)
    prepared: np.ndarray  # the shares that the pipette gave
    mixed: np.ndarray  # absorbance by Beer-Lambert
    residual: np.ndarray  # absorbance of the traces
    transmitted: np.ndarray
    blurred: np.ndarray
    detected: np.ndarray  # after the detector's nonlinearity
    reading: np.ndarray  # with noise, and rounded
    nuisance: np.ndarray  # the absorbance that baseline, scale and band shifts add


class Bench:
    """Pure components and an instrument, ready to measure their blends."""

    def __init__(self, components: Components, instrument: Instrument) -> None:
        self.components, self.instrument = components, instrument
        x = components.x
        self.pixels = x if instrument.pixels is None else np.linspace(x[0], x[-1], instrument.pixels)
        self.bands = instrument.residual * residual_bands(x)
        self._open = build_response(components, instrument, self.pixels, extra=self.bands)
        if instrument.pixel_spread:  # a property of the detector, so no seed changes it
            own = truncated_normal(np.random.default_rng(0), self.pixels.shape)
            self._open = replace(
                self._open, nonlinearity=instrument.nonlinearity + instrument.pixel_spread * own
            )

    def response(self, mean_residual: bool = True) -> Response:
        """Of an open mixture of the components, as an estimator that knows the instrument models it."""
        size, whole = len(self.components.names), self._open
        offset = mean_residual * RESIDUAL_MEAN * whole.directions[size:].sum(axis=0)
        return Response(offset, whole.directions[:size], whole.slit, whole.nonlinearity)

    def measure(self, shares: np.ndarray, rng: np.random.Generator, volume_error: float = 0.0) -> Stages:
        """`shares` is (samples, components). Each error has its own stream, so none moves another."""
        instrument, grid = self.instrument, self.components.x
        pipette, traces, relative, additive = rng.spawn(4)
        prepared = prepare(shares, volume_error, pipette)
        mixed = prepared @ self.components.absorbance
        residual = traces.random((len(shares), len(self.bands))) @ self.bands
        nuisance = self._nuisance(prepared, mixed, traces)
        transmitted = transmittance(mixed + residual + nuisance)
        if self._open.slit is not None:
            blurred = self._open.blur(transmitted)
        else:
            blurred = transmittance(at_pixels(mixed + residual + nuisance, grid, self.pixels))
        reading = detected = detect(blurred, self._open.nonlinearity)
        if instrument.relative_noise:
            errors = instrument.relative_noise * truncated_normal(relative, reading.shape)
            reading = transmittance(absorbance(reading) * (1 + errors))
        reading = reading + instrument.noise * additive.standard_normal(reading.shape)
        if instrument.bits is not None:
            reading = np.round(reading / converter_step(instrument)) * converter_step(instrument)
        return Stages(
            self.components,
            self.pixels,
            prepared,
            mixed,
            residual,
            transmitted,
            blurred,
            detected,
            reading,
            nuisance,
        )

    def _nuisance(self, shares: np.ndarray, mixed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        instrument, x, sample = self.instrument, self.components.x, mixed
        if not (
            instrument.drift or instrument.scale_error or instrument.band_shift or instrument.mixing_shift
        ):
            return np.zeros_like(mixed)
        shift, scale, terms = np.split(truncated_normal(rng, (len(shares), 5)), [1, 2], axis=1)
        if instrument.band_shift or instrument.mixing_shift:
            from scipy.interpolate import CubicSpline

            moves = instrument.band_shift * shift + instrument.mixing_shift * (1 - shares)
            each = zip(self.components.absorbance, shares.T[..., None], moves.T[..., None], strict=True)
            parts = [
                share * CubicSpline(x, pure)(np.clip(x - move, x[0], x[-1])) for pure, share, move in each
            ]
            sample = np.sum(parts, axis=0)
        baseline = terms @ np.polynomial.legendre.legvander(2 * (x - x[0]) / np.ptp(x) - 1, 2).T
        return sample * (1 + instrument.scale_error * scale) + instrument.drift * baseline - mixed

    def variance_beside_detector(self, reading: np.ndarray) -> np.ndarray:
        """Of the relative noise and the rounding at each pixel, given the noise-free reading."""
        instrument = self.instrument
        relative = instrument.relative_noise * LN10 * reading * absorbance(reading)
        return relative**2 + converter_step(instrument) ** 2 / 12

    def spectra(
        self, names: tuple[str, ...], shares: np.ndarray, reading: np.ndarray, y_unit: str
    ) -> Spectra:
        """Readings as a data set, with the intended concentrations as its references."""
        components = self.components
        if y_unit == "absorbance":
            reading = np.where(reading > 0, absorbance(reading), np.nan)
        return Spectra(
            names=names,
            x=self.pixels,
            y=reading,
            x_unit=components.x_unit,
            y_unit=y_unit,
            references=dict(zip(components.names, (shares * components.strength).T, strict=True)),
            units=dict(zip(components.names, components.units, strict=True)),
        )


def converter_step(instrument: Instrument) -> float:
    return 0.0 if instrument.bits is None else 1 / (2**instrument.bits - 1)


def truncated_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal numbers within ±3, as the ridge paper draws its errors."""
    values = rng.standard_normal(shape)
    while (outside := np.abs(values) > 3).any():
        values[outside] = rng.standard_normal(int(outside.sum()))
    return values


def prepare(shares: np.ndarray, volume_error: float, rng: np.random.Generator) -> np.ndarray:
    """The shares after each volume is measured out with an error (Miękina and Morawski, eq. 16)."""
    if not volume_error:
        return shares
    volumes = shares * (1 + volume_error * truncated_normal(rng, shares.shape))
    return volumes / volumes.sum(axis=-1, keepdims=True)


def blend_shares(blend: Blend, components: int) -> np.ndarray:
    """(components,), summing to one. Of two components, the second makes up the rest."""
    further = max(components - 3, 0)
    if blend.others and (len(blend.others) != further or min(blend.others) < 0):
        wanted = f"Give {further} shares, none negative" if further else "It needs four or more pure spectra"
        raise SettingsError({"others": f"{wanted}; or leave it empty."})
    stated = np.array([blend.first, blend.second, *(blend.others or [5.0] * further)])[: components - 1]
    if stated.sum() > 100 + 1e-9:
        raise SettingsError({"first": f"The shares add up to {stated.sum():g} %. Lower one of them."})
    return np.append(stated, max(100 - stated.sum(), 0)) / 100


def set_up(pure: Spectra | None, instrument: Instrument) -> Bench:
    """With no pure spectra, the built-in oils."""
    return Bench(find_components(oil_spectra() if pure is None else pure)[0], instrument)


def simulate(pure: Spectra | None = None, settings: ForwardSettings | None = None) -> Stages:
    """One measurement of one blend of the pure spectra, stage by stage.

    Parameters
    ----------
    pure : Spectra, optional
        Absorbance spectra of 2 to 8 pure components; by default the simulated oils.
    settings : ForwardSettings, optional
        The blend and the instrument.

    Returns
    -------
    Stages
        Each spectrum has the shape (1, points) or (1, pixels).

    References
    ----------
    R. Z. Morawski and C. Niedziński, "Application of a Bayesian estimator for identification of edible oils
    on the basis of spectrophotometric data", eqs. 2 and 17.

    Examples
    --------
    >>> simulate(settings=ForwardSettings(resolution=20, pixels=128)).reading.shape
    (1, 128)
    """
    settings = settings or ForwardSettings()
    bench = set_up(pure, settings)
    shares = blend_shares(settings, len(bench.components.names))
    return bench.measure(shares[None], np.random.default_rng(settings.seed), settings.volume_error)


def simulate_set(
    pure: Spectra | None = None, settings: ForwardSettings | None = None, batch: BatchSettings | None = None
) -> Spectra:
    """Blends that scatter about the set one, with their intended concentrations as references.

    Parameters
    ----------
    pure : Spectra, optional
        Absorbance spectra of 2 to 8 pure components; by default the simulated oils.
    settings : ForwardSettings, optional
        The blend and the instrument.
    batch : BatchSettings, optional
        How many spectra, how far their compositions scatter, and in which unit.

    Returns
    -------
    Spectra
    """
    settings, batch = settings or ForwardSettings(), batch or BatchSettings()
    bench = set_up(pure, settings)
    rng = np.random.default_rng(settings.seed)
    centre = blend_shares(settings, len(bench.components.names))
    shares = centre * (1 + batch.spread / 100 * rng.uniform(-1, 1, (batch.samples, centre.size)))
    shares /= shares.sum(axis=1, keepdims=True)
    names = tuple(f"simulated {number + 1}" for number in range(batch.samples))
    return bench.spectra(
        names, shares, bench.measure(shares, rng, settings.volume_error).reading, batch.signal
    )


def simulate_pure(
    pure: Spectra | None = None, settings: ForwardSettings | None = None, batch: BatchSettings | None = None
) -> Spectra:
    """The pure components as the instrument reads them, without noise: the standards for `simulate_set`.

    Parameters
    ----------
    pure : Spectra, optional
        Absorbance spectra of 2 to 8 pure components; by default the simulated oils.
    settings : ForwardSettings, optional
        The blend and the instrument.
    batch : BatchSettings, optional
        How many spectra, how far their compositions scatter, and in which unit.

    Returns
    -------
    Spectra
    """
    bench = set_up(pure, settings or ForwardSettings())
    names = bench.components.names
    shares = np.eye(len(names))
    return bench.spectra(names, shares, bench.response().read(shares), (batch or BatchSettings()).signal)
