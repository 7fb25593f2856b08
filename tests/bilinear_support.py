"""A small bilinear system whose truth is known, with the faults that real ones have."""

import numpy as np

from calibrant.core.data import Matrices, Matrix, Specimens

TIME, WAVELENGTH = np.linspace(1, 4, 31), np.linspace(220, 334, 20)
DESIGN = np.array([[4.0, 0.5], [0.5, 4], [3, 3], [1, 2], [2, 0], [0, 1]])
SAMPLE = np.array([2.0, 3.0])


def peak(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


ELUTION = np.array([peak(TIME, 2.2, 0.3), peak(TIME, 2.6, 0.35)])
SPECTRA = np.array([peak(WAVELENGTH, 255, 18), 1.5 * peak(WAVELENGTH, 280, 22)])


def signal(concentrations):
    return (ELUTION.T * np.asarray(concentrations)[..., None, :]) @ SPECTRA


def interferent(size=2.0, time=2.9, wavelength=300.0):
    return size * np.outer(peak(TIME, time, 0.3), peak(WAVELENGTH, wavelength, 20))


def matrices(values, rows=TIME, columns=WAVELENGTH, **axes):
    return Matrices(
        matrices=tuple(
            Matrix(name=f"s{number}", rows=rows, columns=columns, values=one, **axes)
            for number, one in enumerate(np.reshape(values, (-1, len(rows), len(columns))), 1)
        )
    )


def specimens(values, design=DESIGN, **axes):
    references = dict(zip("ABCDEFGHIJK", np.transpose(design), strict=False))
    return Specimens(matrices=matrices(values, **axes).matrices, references=references)


def noisy(values, rng, noise=0.02):
    return values + rng.normal(0, noise, np.shape(values))
