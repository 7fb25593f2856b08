"""The head-space page's demonstrations."""

from calibrant.components.page import Demo

DEMOS = (
    Demo(
        "wrong-prior",
        "When is a wrong prior worse than none?",
        {"data": "headspace-height", "prior": "paper"},
        "The paper's prior expects a slope of 1, and drags that of the peak heights from 2.26 to 1.93. "
        "It takes the misfit for scatter, over ten times the real one, and the page warns of a conflict.",
    ),
    Demo(
        "outlier",
        "What does one outlier do?",
        {"data": "headspace-slip"},
        "One top standard reads 20 % low. The Bayesian fit turns to Student-t errors, flags that standard, "
        "and keeps its slope within 1 % of the clean one, 1.036. Ordinary least squares is over 5 % off: "
        "see the last table on the page.",
    ),
    Demo(
        "limit",
        "Is this driver over the limit?",
        {"tab": "predict"},
        "Driver A is just above 0.5 g/l, where the readings scatter least. OLS spreads one scatter "
        "over the range, so its interval is over twice as wide there, and leaves more doubt.",
    ),
    Demo(
        "drift",
        "On which day did the instrument change?",
        {"tab": "control", "data": "headspace-daily"},
        "The probability that nothing has changed collapses on day 9, when the slope slips by 2 %. "
        "The runs stay within the 5 % tolerance for longer, and have left it by day 12.",
    ),
    Demo(
        "logistic",
        "When is a quadratic not enough?",
        {"data": "elisa", "curve": "auto"},
        "An immunoassay levels off, and no quadratic can follow it. Note the bend in the residuals. Then "
        "press “Fit a logistic”, and they scatter about zero.",
    ),
    Demo(
        "sequence-drift",
        "Can a good curve give bad results?",
        {"tab": "sequence", "compound": "Progesterone"},
        "All eight standards pass, and r² is above 0.999. But the controls fall by a third through the day, "
        "so the compound fails and its late results are flagged.",
    ),
    Demo(
        "blanks",
        "Why does the detection limit depend on the error model?",
        {"data": "trace-lead"},
        "The scatter grows with concentration, and OLS charges the blanks for the scatter of the top "
        "standards. Its detection limit is over four times that of the Bayesian and the weighted fit: "
        "see the last table on the page.",
    ),
)
