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


RUN_AXES = {"row_name": "time", "row_unit": "min", "column_name": "wavelength", "column_unit": "nm"}
RUN_DESIGN = np.vstack([np.zeros(3), np.kron(np.eye(3), [[0.25], [0.5], [0.75], [1]])])


def whole_runs(levels, rng, shift=0.0, width=1.0, jitter=0.3, foreign=0.0, points=600, wavelengths=40):
    """Gradient runs of 10 min with a solvent front, a system peak and a baseline that varies from run to run.

    Two analytes overlap at 4 min, and the third stands alone at 7.5. `shift` and `jitter` are in peak widths.
    """
    time, nm = np.linspace(0, 10, points), np.linspace(200, 398, wavelengths)
    spectra = [peak(nm, first, 18) + 0.6 * peak(nm, second, 25) for first, second in _BANDS]
    solvent, runs = np.exp(-(nm - 200) / 15), []

    def eluting(centre, wider=1.0):
        x = (time - centre) / (0.05 * wider)
        return peak(x, 0, np.where(x > 0, 1.25, 0.85)) / wider

    for amounts in levels:
        moved = 0.05 * (shift + jitter * (rng.normal() + 0.3 * rng.normal(size=4)))
        profiles = [eluting(centre, width) for centre in np.array([4.0, 4.12, 7.5, 4.22]) + moved]
        values = (np.transpose(profiles) * 100 * np.append(amounts, foreign)) @ spectra
        values += np.outer(rng.normal(1, 0.1) * time**2 + rng.normal(0, 5), solvent) + rng.normal(0, 1)
        values += np.outer(900 * rng.normal(1, 0.2) * (eluting(0.6 + moved[0]) - eluting(0.7)), solvent)
        values += np.outer(200 * eluting(9 + moved[0]), peak(nm, 230, 20))
        runs.append(noisy(values, rng, 0.1))
    return {"values": np.array(runs), "rows": time, "columns": nm, **RUN_AXES}


_BANDS = (245, 290), (275, 220), (335, 240), (260, 320)
