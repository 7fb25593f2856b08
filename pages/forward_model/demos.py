"""The guided demonstrations."""

from calibrant.components.page import Demo
from calibrant.core.forward.settings import REAL_SAMPLES

DEMOS = [
    Demo(
        "wide-slit",
        "Why does a wide slit bend Beer's law?",
        {"tab": "limits", "resolution": "60"},
        "At 60 nm the absorbance falls nearly a fifth short of Beer's law on the flank of the strongest "
        "band. The slit averages light, not absorbance, so the clear side outshines the dark one.",
    ),
    Demo(
        "noise-or-resolution",
        "Which matters more, noise or resolution?",
        {"tab": "limits", "resolution": "24", "noise": "0.0005"},
        "This slit is twice as wide as the default, and the noise is half. Every share is measured more "
        "precisely than before, because the oils' bands are broad.",
    ),
    Demo(
        "few-pixels",
        "Will a 32-pixel sensor do?",
        {"tab": "limits", "pixels": "32", "resolution": "30"},
        "The best interval is over four times as wide as with 501 pixels, and misses the target. Fewer "
        "readings average out less noise, so each pixel has to be that much quieter.",
    ),
    Demo(
        "real-samples",
        "How large are a real sample's nuisances?",
        {name: f"{value:g}" for name, value in REAL_SAMPLES.items()},
        "Baseline, path length and band shifts add over ten times as much as the traces do. Press “Try the "
        "estimators on this instrument” to see the plain fit take them for a change of composition.",
    ),
    Demo(
        "coarse-converter",
        "What does a coarse converter do?",
        {"bits": "6"},
        "With 6 bits the reading climbs in steps of 1.6 % of the full light. The rounding adds over four "
        "times as much error as the detector's own noise.",
    ),
]
