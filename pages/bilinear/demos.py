"""The demonstrations of the bilinear page."""

from calibrant.components.page import Demo

_IMPURE = {"tab": "predict", "unknowns": "lc-uv-impure"}
_NEXT_DAY = {"tab": "predict", "data": "lc-uv-runs", "unknowns": "lc-uv-next-day"}

DEMOS = [
    Demo(
        "advantage",
        "How can an analyte be measured beside an unknown interferent?",
        _IMPURE,
        "No standard held this impurity, yet its peak and spectrum are recovered from the sample alone. "
        "Compound B comes out near its true 6 mg/l, with a wider interval for the overlap.",
    ),
    Demo(
        "ignored",
        "What if the interferent is ignored?",
        {**_IMPURE, "method": "blls", "interferents": "0"},
        "Compound B reads over 40 % above its true 6 mg/l, since it takes up the impurity's signal. "
        "The residual shows a pattern in place of noise, and the result is flagged as a poor fit.",
    ),
    Demo(
        "scatter",
        "Why must scatter be masked?",
        {"data": "fluorescence", "method": "blls", "scatter": "keep"},
        "The diagonal ridges are no product of two profiles, so they stay in the residual. "
        "Open “Blank, scatter and saturation” and set Scatter to “Find and mask”: the detection limits "
        "fall more than tenfold.",
    ),
    Demo(
        "naive",
        "Why not simply invert the profiles?",
        {"tab": "predict", "method": "blls", "predictor": "naive"},
        "The naive predictor discards what the overlap between compounds says about the noise. "
        "Here each of its intervals is more than twice as long as that of least squares.",
    ),
    Demo(
        "shift",
        "What if the peaks come later the next day?",
        _NEXT_DAY,
        "These peaks are one width late, on a steeper baseline. Once aligned, the first sample reads its "
        "true 4, 6 and 3 mg/l. Set Method to “Bilinear least squares” on the Calibrate tab, and it is off by "
        "more than a tenth.",
    ),
    Demo(
        "batch",
        "Why resolve a batch together?",
        {"tab": "predict", "data": "fluorescence-noisy", "unknowns": "fluorescence-batch"},
        "Six samples hold the same two interferents in different amounts, which fixes each one's own "
        "spectra. Resolve them one at a time, and the profiles come out as mixtures and the intervals grow.",
    ),
]
