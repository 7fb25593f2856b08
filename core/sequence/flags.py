"""The flags that a sequence adds to those of a single result, and what each asks of the chemist."""

NO_CURVE, NO_READING = "no calibration", "no reading"
EXCLUDED, LEFT_OUT, DROPPED = "excluded by the analyst", "left out", "dropped"
WELL_LEFT_OUT, NO_NOMINAL = "a well left out", "no nominal value"
INACCURATE, DRIFT, INTERNAL_OFF = "outside tolerance", "drift", "internal standard off"
CARRY_OVER, HIGH_BLANK = "carry-over", "high blank"
UNPROVEN = "outside the passing levels"
OUT_OF_RANGE = frozenset({"extrapolated", "below detection limit", "below quantification limit"})

MEANINGS = {
    NO_CURVE: "The compound's standards give no curve. Its line in the table of compounds says why.",
    NO_READING: "The export has no number for it. Check the peak or the well.",
    "no peak": "The instrument's software found no peak. The compound is absent, or its window was missed.",
    "no internal standard": "No ratio can be formed. That is as it should be in a blank without one; "
    "otherwise prepare the sample again.",
    "unreadable dilution": "Its dilution factor is no positive number. Correct it in the export.",
    "unreadable nominal": "Its nominal value is no number. Correct it in the export, or type it.",
    "detector saturated": "The signal is beyond what the detector can read. Dilute the sample.",
    "not a number": "The export has text where its reading should be. Look at that cell.",
    EXCLUDED: "It is marked so in the export, and counts in neither the curve nor the criteria.",
    LEFT_OUT: "You left it out, so it counts in neither the curve nor the criteria.",
    DROPPED: "It missed its tolerance, so the curve was fitted again without it. It counts as failed.",
    WELL_LEFT_OUT: "The result rests on the group's other wells.",
    NO_NOMINAL: "This standard has no known concentration, so it is not in the curve. Type its value.",
    INACCURATE: "It lies further from nominal than the criteria allow. Check its preparation and its peak.",
    UNPROVEN: "The standards near this concentration miss their tolerance. Dilute or concentrate the "
    "sample into the passing range, or try another curve.",
    DRIFT: "The controls changed through the sequence, by more than their tolerance at this point. "
    "Measure it again beside fresh standards.",
    INTERNAL_OFF: "Its internal standard is far from that of the standards and controls. Check the "
    "addition and the injection, and whether the matrix suppresses the signal.",
    CARRY_OVER: "Part of its signal comes from the injection before it. Wash, and measure it again.",
    HIGH_BLANK: "The blank gives a signal that the injection before it does not explain. "
    "Look for contamination, or for a peak that interferes.",
    "extrapolated": "It lies outside the standards, where the curve is untested. Dilute a high sample.",
    "beyond the curve": "No concentration gives this response. Dilute a high sample.",
    "below detection limit": "It may be a blank. Report it as less than the upper end of its interval.",
    "below quantification limit": "It is present, but uncertain by more than a third. Give its interval.",
    "replicates disagree": "Its wells differ far more than those of the standards do. Check each well.",
    "no upper bound": "The response is near the curve's plateau. Dilute the sample.",
    "two solutions": "The curve turns back, and gives this response twice. Dilute the sample.",
    "weak calibration": "The slope is barely established, so the interval may be too narrow. Add standards.",
}
