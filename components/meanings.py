"""What the figures that several pages show mean, and what to do about them."""

import re
from collections.abc import Mapping

from calibrant.components.blocks import FLAGS

_INTERVAL = "The true value lies between the two ends with the stated probability. Report both with it."
MEANINGS = {
    "Estimate": "The best value for the concentration. Deal with any flag, and report it with its interval.",
    "Lower": _INTERVAL,
    "Upper": _INTERVAL,
    "Interval": _INTERVAL,
    FLAGS: "Reasons to doubt the result. Point at one to see what to do.",
    "RMSECV": "The typical error of a sample that was left out of the calibration. Expect as much in new "
    "samples of the same kind, and compare it with the error that you can accept.",
    "RMSEP": "The typical error in the test samples. If it is well above the RMSECV, they differ from the "
    "calibration: add such samples, or update the model.",
    "SEP": "The RMSEP with one less than the samples as its divisor. Unlike the SEP of ISO 12099, "
    "it includes the bias. Judge by the RMSEP.",
    "RMSE": "The typical error: the root mean square of estimate less truth. Prefer the least, among methods "
    "whose intervals hold.",
    "Bias": "The mean of estimate less reference. If it is over a third of the error, update the model.",
    "R²": "The share of the references' variance predicted. A wide range flatters it: judge by the error.",
    "RPD": "The references' standard deviation over the error. Under 2 is rough screening; aim for 3.",
    "Coverage": "The share of reference values inside their 95 % intervals. Check it on a test set.",
    "Error of standards": "The root mean square of found less stated. If it is large, look for a wrong "
    "standard.",
    "Left-out error": "The root mean square error of the known blends, each predicted without its own "
    "spectra. Expect as much in samples like them; if it is too large, add blends.",
    "Left-out bias": "The mean of those errors. If it is most of the error, check the standards' values.",
    "Sensitivity": "The signal that is the analyte's alone, for unit concentration. Divide your noise by it "
    "for the least error to be had.",
    "Selectivity": "The share of the analyte's signal that nothing else can mimic. If it is small, small "
    "errors in the signal cause large ones in the result: separate better, or widen the range.",
    "Slope": "The response per unit of concentration. If it drops, service the instrument.",
    "Offset": "The curve's response at zero. If it is clearly above zero, check the blanks.",
    "Curvature": "How the curve bends. If it flattens strongly, dilute the highest samples.",
    "Zero response": "The response to a blank. If it rises from plate to plate, check the washing.",
    "Plateau": "The response that no concentration exceeds. Dilute samples that come near it.",
    "Midpoint": "The concentration that gives the half-way response. Dilute samples to near it.",
    "Slope factor": "How steep the logistic is. If it is large, the useful range is narrow: dilute into it.",
    "Asymmetry": "1 for a symmetric curve. If the interval holds 1, four parameters will do.",
    "Scatter in mid-range": "The standard deviation of one reading. Measure replicates to reduce its effect.",
    "Lack of fit, p": "Small if levels miss the curve by more than replicates differ: try another curve.",
    "RSD of response factors": "The spread of response over concentration. If it is low, a mean response "
    "factor will do. If it is high, fit a line or a curve.",
    "χ²": "The residuals against the stated uncertainties. Below p = 0.05, check those and the curve.",
    "Decision limit": "A result above it is unlikely to come from a blank. Below it, report “not detected”.",
    "Detection limit": "A sample with this much is nearly always detected. Quote it with “not detected”.",
    "Quantification limit": "From here up, report a number. Between the decision limit and this, report "
    "“detected” with the interval.",
}


def meaning(label: str, own: Mapping[str, str]) -> str:
    """What a figure means.

    Parameters
    ----------
    label : str
        As shown. A unit or a level may follow in brackets.
    own : mapping of str to str
        A block's own explanations, which go first.

    Returns
    -------
    str
        Empty if it needs none.
    """
    bare = re.sub(r" \(.*\)$", "", label)
    return own.get(label) or own.get(bare) or MEANINGS.get(bare, "")
