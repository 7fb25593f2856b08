"""How the page marks a limit that the standards have set, in place of the formula."""

from calibrant.core.univariate import UnivariateModel
from calibrant.core.wording import number

LOWERED = " (lowered)"
_WHY = "The formula gives {}, but low standards read back within 20 %, so it was lowered. "
_UNSURE = "It no longer promises the stated risk. Quote the quantification limit, or measure more blanks."
_ADVICE = {"decision": _UNSURE, "detection": _UNSURE, "quantification": "From here up, report a number."}


def lowered_limits(model: UnivariateModel) -> dict[str, str]:
    """The label of each such limit -> what it means."""
    meanings = {}
    for name, limit, by_formula in zip(_ADVICE, model.limits, model.limits_by_formula, strict=True):
        if limit != by_formula:
            value = "none" if by_formula is None else f"{number(by_formula, 2)} {model.units[0]}".strip()
            meanings[f"{name.capitalize()} limit"] = _WHY.format(value) + _ADVICE[name]
    return meanings
