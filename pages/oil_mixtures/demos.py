"""The guided demonstrations."""

from calibrant.components.page import Demo

DEMOS = [
    Demo(
        "real-nuisances",
        "Why does plain least squares fail on real blends?",
        {"data": "olive-blends", "shown": "Constrained least squares"},
        "These oils have a drifting baseline, a varying path length and bands that shift, and the plain fit "
        "takes each for a change of composition. It errs by over ten percentage points, and the default, "
        "which learns from the same blends, by less than half a point.",
    ),
    Demo(
        "rough",
        "What can be done with the pure spectra alone?",
        {"tab": "predict", "data": "olive-pure"},
        "Baseline and scale are allowed for, but the bands shift on mixing, so the result is called rough "
        "and blends are proposed. Choose the example with six known blends on the Calibrate tab, and the "
        "intervals shrink several times over.",
    ),
    Demo(
        "fraud",
        "Which bottle has been adulterated, and with what?",
        {"tab": "adulterants", "data": "olive-blends"},
        "Bottles 3, 4, 6 and 7 each hold one seed oil, and it is named. Bottle 8 holds both and bottle 9 "
        "holds water, so they are flagged.",
    ),
    Demo(
        "cloudy-cell",
        "What does a drifting baseline do?",
        {"tab": "predict", "unknowns": "oil-batches-drift", "baseline": "none"},
        "A baseline of about 0.004 absorbance moves the estimates by several points, so all are flagged "
        "and their intervals widen. Set the baseline back to automatic, and they return.",
    ),
    Demo(
        "wrong-prior",
        "When is a wrong prior worse than none?",
        {"sim.prior_width": "0.02", "sim.prior_error": "-50"},
        "This prior is narrow and expects half the true share, so the Bayesian method errs over three times "
        "as much as least squares. The regions of prior and likelihood lie apart, and the result is flagged.",
    ),
    Demo(
        "noisy-instrument",
        "What does a good prior do for a cheap instrument?",
        {"sim.noise": "0.005"},
        "With five times the noise, the Bayesian interval for corn oil is less than a fifth as wide as that "
        "of least squares. The posterior is nearly the prior, so the answer is only as good as that is.",
    ),
    Demo(
        "wide-prior",
        "What is left of the Bayesian method when little is known?",
        {"sim.prior_width": "1"},
        "A wide prior says next to nothing, and the posterior falls on the likelihood. The two methods then "
        "agree to within 0.02 percentage points.",
    ),
    Demo(
        "off-recipe",
        "Can a history of batches catch one that is off its recipe?",
        {"tab": "predict", "method": "bayes", "prior": "history", "sample": "batch 48"},
        "The prior, learnt from forty batches, about halves the intervals of the usual ones. Batch 48 "
        "conflicts with it and is the only one flagged.",
    ),
]
