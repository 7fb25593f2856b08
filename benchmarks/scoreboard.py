"""One line of `make accuracy`. Each `accuracy_*.py` has a `run()` that yields them."""

from dataclasses import dataclass
from pathlib import Path

DATA = Path(__file__).resolve().parent.parent.parent / "shared" / "data"


@dataclass(frozen=True)
class Score:
    """The default settings on one real case. Text has its unit; a share without sense is None."""

    case: str
    error: str
    peer: str  # the usual peer's name and its error, such as "PLS 2.1 %"
    coverage: float | None  # the share of known values inside their 95 % intervals
    half_width: str  # the median
    flagged: float | None  # the share of ordinary results with any flag
    target: str = ""
    met: bool | None = None
