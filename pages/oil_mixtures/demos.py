"""The guided demonstrations."""

from calibrant.components.page import Demo

DEMOS = [
    Demo(
        "wrong-prior",
        "When is a wrong prior worse than none?",
        {"sim.prior_width": "0.02", "sim.prior_error": "-50"},
        "This prior is narrow and expects half the true share, so BM errs over three times as much as "
        "CLSM. The regions of prior and likelihood lie apart, and the result is flagged.",
    ),
    Demo(
        "noisy-instrument",
        "What does a good prior do for a cheap instrument?",
        {"sim.noise": "0.005"},
        "With five times the noise, BM's interval for corn oil is less than a fifth as wide as CLSM's. "
        "The posterior is nearly the prior, so the answer is only as good as that is.",
    ),
    Demo(
        "wide-prior",
        "What is left of BM when little is known?",
        {"sim.prior_width": "1"},
        "A wide prior says next to nothing, and the posterior falls on the likelihood. BM and CLSM then "
        "agree to within 0.02 percentage points.",
    ),
    Demo(
        "cloudy-cell",
        "What does a drifting baseline do?",
        {"tab": "predict", "unknowns": "oil-batches-drift"},
        "A baseline of about 0.004 absorbance moves the estimates by several points, so all are flagged "
        "and their intervals widen. Set the baseline to a sloping line, and they come back.",
    ),
    Demo(
        "off-recipe",
        "Can a history of batches catch one that is off its recipe?",
        {"tab": "predict", "method": "bayes", "prior": "history", "sample": "batch 48"},
        "The prior, learnt from forty batches, about halves the intervals of the usual ones. Batch 48 "
        "conflicts with it and is the only one flagged.",
    ),
]
