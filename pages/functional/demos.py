"""The guided demonstrations."""

from calibrant.components.page import Demo

DEMOS = [
    Demo(
        "correlated",
        "Why does correlated noise hurt?",
        {"data": "functional-correlated", "tab": "curves"},
        "This noise is about as strong as in the white-noise example, but it is smooth, so it looks "
        "like a curve. "
        "It no longer averages out over the wavelengths, and the error of OLS-K in A doubles.",
    ),
    Demo(
        "unweighted",
        "Why do plain least-squares curves fail on meat?",
        {"method": "ols-k"},
        "Plain least squares (OLS-K) assumes that whatever the curves do not explain is random noise. Here "
        "it is light scatter, so it errs by over 11 % fat. Set Method to “Weighted curves” to allow for it.",
    ),
    Demo(
        "weighted",
        "Can the analyte curves predict as well as PLS?",
        {"method": "weighted"},
        "Scatter in the meat spectra gives OLS-K an error of over 11 % fat. Weighting the "
        "prediction by the "
        "residuals' covariance cuts that fourfold, to the level of PLS, and the curves remain.",
    ),
    Demo(
        "ensemble",
        "Why average many models?",
        {"method": "auto", "analytes": "protein", "show": "protein"},
        "No single model is reliably the best, so the automatic method weighs hundreds by their errors. "
        "The plots show which wavelengths, preprocessings and methods carry the weight.",
    ),
    Demo(
        "transfer",
        "What happens on another instrument?",
        {"tab": "predict", "unknowns": "tecator-second-test"},
        "These spectra come from a simulated second instrument: nearly all are flagged, and the estimates "
        "are biased. Ten samples measured there mend that, on the Update tab.",
    ),
    Demo(
        "order",
        "Does preprocessing matter more than the method?",
        {"method": "pls", "preprocess": "d2,snv"},
        "A second derivative and then SNV bring the PLS error in fat from about 2.7 % to under 0.9 %. "
        "Pick the same two steps in the other order, and nearly all of that gain is lost.",
    ),
    Demo(
        "gaps",
        "What if no two spectra share a grid?",
        {"data": "functional-gaps"},
        "Each spectrum has every second wavelength and a gap, and none is common to all, so PLS "
        "cannot run. "
        "The curves use each point where it was measured, and still give the fractions to about 0.03.",
    ),
    Demo(
        "outlier",
        "What does an outlier look like?",
        {"method": "pls", "sample": "T044"},
        "T044 lies far above the limit in the outlier plot: the other spectra cannot describe it. "
        "It is also among the fattest samples, so excluding it would hide that the model is weak there.",
    ),
]
