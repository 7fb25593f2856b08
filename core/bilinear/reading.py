"""Reads matrices together with the absorbance spectra that may lie among their files."""

import os
from collections.abc import Callable
from typing import Any

from calibrant.core.bilinear.preparation.inner_filter import with_absorbance
from calibrant.core.data import File, Matrices, Specimens
from calibrant.core.io import ReadOptions, read_matrices, read_specimens, read_spectra
from calibrant.core.io.archive import unpack
from calibrant.core.io.inputs import Readable, as_files


def _is_absorbance(file: File) -> bool:
    return any(part.startswith("absorbance") for part in file.name.casefold().split("/")[-2:])


def _read(read: Callable[..., Any], source: Readable, options: ReadOptions | None) -> Any:
    given = as_files(source)
    files = unpack(given)
    others = [file for file in files if not _is_absorbance(file)]
    # Where every matrix is so named, they are the matrices of a UV detector.
    if len(others) == len(files) or len(others) < (2 if read is read_specimens else 1):
        return read(source if isinstance(source, str | os.PathLike) else given, options)
    return with_absorbance(read(others, options), read_spectra(list(filter(_is_absorbance, files))))


def read_standards(files: Readable, options: ReadOptions | None = None) -> Specimens:
    """As `read_specimens`, with absorbance spectra from any file or folder named ``absorbance...``.

    Parameters
    ----------
    files : path, folder, open file, DataFrame, File, or a list of these
    options : ReadOptions, optional
        For the matrices and the table.

    Returns
    -------
    Specimens
        With any spectra attached, as by `with_absorbance`.
    """
    return _read(read_specimens, files, options)


def read_samples(files: Readable, options: ReadOptions | None = None) -> Matrices:
    """As `read_matrices`, with absorbance spectra from any file or folder named ``absorbance...``.

    Parameters
    ----------
    files : path, folder, open file, DataFrame, File, or a list of these
    options : ReadOptions, optional
        For the matrices.

    Returns
    -------
    Matrices
        With any spectra attached, as by `with_absorbance`.
    """
    return _read(read_matrices, files, options)
