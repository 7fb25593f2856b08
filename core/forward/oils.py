"""Simulated stand-ins for the papers' unpublished oil spectra, built from the bands of triglycerides."""

import numpy as np

from calibrant.core.data import Spectra

OILS = ("Corn oil", "Nut oil", "Olive oil")

# Centre (nm), standard deviation (nm), and peak absorbance in corn, nut and olive oil. The seed oils have
# more cis double bonds, and so fewer CH2 groups, than olive oil.
_BANDS = np.array(
    [
        (1664, 9, 0.050, 0.068, 0.036),  # =C-H first overtone
        (1706, 11, 0.208, 0.210, 0.190),  # CH3 and allylic C-H first overtones
        (1725, 11, 0.535, 0.540, 0.560),  # CH2 asymmetric first overtone
        (1762, 12, 0.335, 0.390, 0.400),  # CH2 symmetric first overtone
        (1815, 55, 0.115, 0.113, 0.120),
        (1900, 14, 0.034, 0.030, 0.033),  # C=O second overtones
        (1932, 16, 0.048, 0.044, 0.047),
        (2146, 13, 0.172, 0.255, 0.140),  # cis C=C with =C-H, combination
        (2182, 14, 0.158, 0.185, 0.140),
        (2272, 19, 0.700, 0.700, 0.700),
        (2310, 12, 1.490, 1.485, 1.500),  # CH2 stretch with bend, combinations
        (2330, 10, 0.560, 0.555, 0.540),
        (2350, 12, 1.190, 1.185, 1.200),
        (2385, 22, 0.745, 0.745, 0.750),
        (2455, 42, 0.700, 0.700, 0.700),
    ]
)


def oil_spectra() -> Spectra:
    """Absorbance of the three pure oils on 501 points over 1500–2500 nm."""
    x = np.linspace(1500, 2500, 501)
    distance = (x - _BANDS[:, :1]) / _BANDS[:, 1:2]
    shapes = 0.85 * np.exp(-0.5 * distance**2) + 0.15 / (1 + 0.72 * distance**2)
    return Spectra(
        names=OILS,
        x=x,
        y=np.round(_BANDS[:, 2:].T @ shapes, 7),
        x_unit="nm",
        y_unit="absorbance",
        references=dict(zip(OILS, 100 * np.eye(3), strict=True)),
        units=dict.fromkeys(OILS, "%"),
    )
