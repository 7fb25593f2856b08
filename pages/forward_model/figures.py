"""The stages of a simulated measurement, and the limits of an instrument."""

import numpy as np

from calibrant.components.figures.kit import Figure, axis, figure, line, points
from calibrant.components.pure_spectra import by_component
from calibrant.components.theme import BLUE, GREEN, ORANGE, PINK, REFERENCE
from calibrant.core.forward.bench import Stages
from calibrant.core.forward.components import Components
from calibrant.core.forward.limits import HALF_WIDTH, Assessment
from calibrant.core.forward.settings import ForwardSettings
from calibrant.core.forward.slit import slit_outlines
from calibrant.core.wording import axis_title, with_unit

_FEW_PIXELS = 130
_PRECISION = "Best 95 % interval (± points)"


def reading_figure(stages: Stages) -> Figure:
    pixels, reading = stages.pixels, stages.reading[0]
    sample = line(stages.components.x, stages.transmitted[0], "Leaves the sample", REFERENCE, width=1.2)
    read = line(pixels, reading, "Detector's reading", BLUE, width=1.6)
    if pixels.size <= _FEW_PIXELS:
        read |= {"mode": "lines+markers", "marker": {"size": 5}}
    return figure([sample, read], axis_title(stages.components.x_unit), "Transmittance")


def mixing_figure(stages: Stages) -> Figure:
    components = stages.components
    parts = by_component(components, components.x, stages.prepared[0][:, None] * components.absorbance)
    whole = line(components.x, stages.mixed[0], "Sum", REFERENCE, "dot")
    return figure([*parts, whole], axis_title(components.x_unit), "Absorbance")


def residual_figure(stages: Stages) -> Figure:
    traces = [line(stages.components.x, stages.residual[0], "Traces", GREEN)]
    if stages.nuisance.any():
        traces.append(line(stages.components.x, stages.nuisance[0], "Baseline, scale and shifts", PINK))
    return figure(traces, axis_title(stages.components.x_unit), "Absorbance")


def blurring_figure(stages: Stages) -> Figure:
    traces = [
        line(stages.components.x, stages.transmitted[0], "Before the slit", REFERENCE, width=1.2),
        line(stages.pixels, stages.blurred[0], "After it, at the pixels", ORANGE, width=1.6),
    ]
    return figure(traces, axis_title(stages.components.x_unit), "Transmittance")


def slit_figure(settings: ForwardSettings, components: Components) -> Figure:
    offset, (first, last) = slit_outlines(settings, components.x)
    traces = [line(offset, first, colour=ORANGE)]
    if settings.widening != 1:
        traces = [line(offset, first, "Start of the axis", ORANGE), line(offset, last, "End", ORANGE, "dash")]
    return figure(traces, with_unit("Distance from a sharp line", components.x_unit), "Relative response")


def detector_figure(stages: Stages) -> Figure:
    pixels, detected = stages.pixels, stages.detected[0]
    traces = [
        line(pixels, stages.reading[0] - detected, "Noise and rounding", BLUE, width=1),
        line(pixels, detected - stages.blurred[0], "Nonlinearity", PINK),
    ]
    return figure(traces, axis_title(stages.components.x_unit), "Change in transmittance")


def _log_axis(title: str, values: np.ndarray) -> dict[str, object]:
    decades = np.log10(np.nanmax(values) / np.nanmin(values))
    return axis(title, log=True) | ({"dtick": 1} if decades > 2.5 else {"dtick": "D2", "tickformat": "~g"})


def _precision_figure(
    found: Assessment, x: np.ndarray, bounds: np.ndarray, title: str, now: float | None, target: float
) -> Figure:
    traces = by_component(found.components, x, HALF_WIDTH * bounds.T)
    traces.append(line(x[[0, -1]], [target, target], "", REFERENCE, "dash", width=1))
    if now is not None:
        traces.append(points([now] * found.bound.size, HALF_WIDTH * found.bound, "", REFERENCE, "diamond"))
    return figure(traces, _log_axis(title, x), _log_axis(_PRECISION, np.append(HALF_WIDTH * bounds, target)))


def width_figure(found: Assessment, target: float) -> Figure:
    title = with_unit("Resolution", found.components.x_unit)
    return _precision_figure(found, found.widths, found.by_width, title, found.width, target)


def noise_figure(found: Assessment, noise: float, target: float) -> Figure:
    near = (found.noises > noise / 100) & (found.noises < noise * 30)
    title = "Detector noise (transmittance)"
    return _precision_figure(found, found.noises[near], found.by_noise[near], title, noise, target)


def beer_figure(found: Assessment) -> Figure:
    beer = found.beer
    traces = [
        line(beer.strength, beer.proportional, "Beer's law", REFERENCE, "dash"),
        line(beer.strength, beer.apparent, "Through the slit", ORANGE),
    ]
    return figure(traces, "Path length (multiple of the sample's)", "Absorbance")


def shortfall_figure(found: Assessment) -> Figure:
    trace = line(found.beer.pixels, found.beer.shortfall, colour=ORANGE)
    return figure([trace], axis_title(found.components.x_unit), "Absorbance lost")
