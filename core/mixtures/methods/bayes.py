"""The Bayesian method's prior: stated as an expected composition, or learnt from earlier batches."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.data import Table
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward.components import Components
from calibrant.core.mixtures.methods.priors import Prior, bounded_prior, normal_prior
from calibrant.core.record import Array, Record
from calibrant.core.wording import count, listing


class Belief(Record):
    """Over the free shares."""

    shape: Literal["bounded", "normal"]
    centre: Array
    spread: Array  # sigma_v of the bounded prior, or the covariance of the normal one
    source: str

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.spread.shape != ((1,) if self.shape == "bounded" else self.centre.shape * 2):
            raise ValueError("the spread does not suit the centre")
        return self

    def prior(self, fits: int) -> Prior:
        build = bounded_prior if self.shape == "bounded" else normal_prior
        return build(self.centre, self.spread, fits)


def fit_prior(
    components: Components, closed: bool, expected: tuple[float, ...], width: float, history: Table | None
) -> Belief | None:
    """From the expected composition or, failing that, from the history; None without either."""
    if expected:
        return stated_belief(components, closed, expected, width)
    return None if history is None else learnt_belief(components, closed, history)


def stated_belief(components: Components, closed: bool, expected: tuple[float, ...], width: float) -> Belief:
    """The paper's prior. An open mixture has no upper limit, so it gets a normal one as wide."""
    size = len(components.names)
    free = size - closed
    if len(expected) not in (free, size):
        raise SettingsError({"expected": f"Give {size} values, for {listing(components.names, size)}."})
    shares = np.array(expected) / components.strength[: len(expected)]
    if shares.min() <= 0:
        raise SettingsError({"expected": "Each value must be above zero, as the prior's width is relative."})
    if not closed:
        return Belief(shape="normal", centre=shares, spread=np.diag((width * shares) ** 2), source="stated")
    if shares[:free].sum() >= 1 or (len(expected) == size and abs(shares.sum() - 1) > 0.005):
        whole = f"{components.strength[0]:g} {components.units[0]}".strip()
        problem = (
            f"These add up to {100 * shares.sum():.4g} % of a closed mixture; a pure component is {whole}."
        )
        raise SettingsError({"expected": problem})
    return Belief(shape="bounded", centre=shares[:free], spread=np.array([width]), source="stated")


def learnt_belief(components: Components, closed: bool, history: Table) -> Belief:
    """Normal, with the batches' mean. Their covariance is widened to that of one more batch."""
    shares = _batch_shares(components, closed, history)
    batches, free = shares.shape
    if batches < free + 4:
        raise InputError(
            f"The batch history has {count(batches, 'batch', 'batches')}, and a prior for this mixture needs "
            f"at least {free + 4}. Add batches, or state the expected composition instead."
        )
    covariance = np.atleast_2d(np.cov(shares.T)) * (1 + 1 / batches) * (batches - 1) / (batches - free - 2)
    if np.linalg.eigvalsh(covariance)[0] <= 1e-14 * (shares**2).mean():
        raise InputError(
            "In the batch history a component never varies, or only in step with the others, so the prior "
            "would overrule any spectrum. Give the measured compositions, or state the expected one instead."
        )
    source = f"learnt from {count(batches, 'batch', 'batches')}"
    return Belief(shape="normal", centre=shares.mean(axis=0), spread=covariance, source=source)


def _batch_shares(components: Components, closed: bool, history: Table) -> np.ndarray:
    columns = {column.name.casefold(): column for column in history.columns}
    names = [name for name in components.names if name.casefold() in columns]
    needed = components.names[: len(components.names) - closed]
    if missing := [name for name in needed if name not in names]:
        raise InputError(
            f"The batch history has no column for {listing(missing)}. Its columns are "
            f"{listing([column.name for column in history.columns])}: title them as the components."
        )
    for name, unit in zip(names, components.units, strict=False):
        column = columns[name.casefold()]
        if column.unit and unit and column.unit != unit:
            raise InputError(f"The batch history gives {name} in {column.unit}, the pure spectra in {unit}.")
        for row in np.flatnonzero(~(np.isfinite(column.values) & (column.values >= 0)))[:1]:
            raise InputError(f"Row {history.lines[row]} of the batch history has no usable value for {name}.")
    shares = (
        np.column_stack([columns[name.casefold()].values for name in names])
        / components.strength[: len(names)]
    )
    total = shares.sum(axis=1)
    wrong = np.abs(total - 1) > 0.05 if len(names) > len(needed) else total > 1 + 1e-9
    for row in np.flatnonzero(wrong & closed)[:1]:
        raise InputError(
            f"Row {history.lines[row]} of the batch history adds up to {100 * total[row]:.4g} % of a closed "
            "mixture. Give the concentrations in the units of the pure spectra."
        )
    return shares[:, : len(needed)]
