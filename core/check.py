"""One row of the Validation page: an outside value beside the one computed here."""

from dataclasses import KW_ONLY, dataclass

_PIN_SLACK = 0.01


@dataclass(frozen=True)
class Check:
    """A value from outside Calibrant, and what Calibrant computes for it now.

    Attributes
    ----------
    quantity : str
        What is compared, in a chemist's words and with its unit.
    source : str
        Where the outside value comes from, such as "Hangos et al., Table 5" or "scikit-learn's PLS".
    published : float
        The outside value.
    computed : float
        Calibrant's.
    tolerance : float
        Absolute: the source's rounding or the Monte Carlo error, and at most half the value.
    note : str
        What a reader must know to judge the row; above all, why the two differ.
    printed : bool
        Whether a paper or standard prints the value. False for a peer's result, a formula or a recomputation,
        and for a value that the simulated data were made to match.
    pinned : float or None
        Where the two are known to disagree, the value that Calibrant gives. The row fails if it moves.
    pin_tolerance : float or None
        How far it may move, absolute; by default 1 % of it.
    """

    quantity: str
    source: str
    published: float
    computed: float
    tolerance: float
    note: str = ""
    _: KW_ONLY
    printed: bool = True
    pinned: float | None = None
    pin_tolerance: float | None = None

    @property
    def agrees(self) -> bool:
        """Whether the outside value is reproduced."""
        return bool(abs(self.computed - self.published) <= self.tolerance)

    @property
    def passes(self) -> bool:
        """Whether it is reproduced or, if it is known to differ, still has its pinned value."""
        if self.pinned is None:
            return self.agrees
        slack = _PIN_SLACK * abs(self.pinned) if self.pin_tolerance is None else self.pin_tolerance
        return bool(abs(self.computed - self.pinned) <= slack)
