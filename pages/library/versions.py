"""A calibration's versions, the chosen one's figures of merit, and the ways back to its page."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from calibrant.components.blocks import Actions, Block, Button, Download, Headline, Table
from calibrant.components.commands import Command, Done, Field, Prompt
from calibrant.components.meanings import meaning
from calibrant.components.page import MODEL
from calibrant.components.saving import author_field
from calibrant.components.view import View
from calibrant.core.wording import number
from calibrant.pages.library.chosen import PAGES, chosen_version, identity, saved
from calibrant.services.library import Version
from calibrant.services.shelves import library_source

MOST_VERSIONS = 200
# A saved figure's name -> the label that it has on its own page, where that is not just its words.
_LABELS = {
    **{name: name.upper() for name in ("rmsecv", "rpd", "sep")},
    **{
        f"limits_{name}": f"{name.capitalize()} limit" for name in ("decision", "detection", "quantification")
    },
    "r2": "R²",
    "rmse": "RMSEP",
    "rmsec": "Error of standards",
    "left_out_rmse": "Left-out error",
    "left_out_bias": "Left-out bias",
    "sd_per_noise": "SD per unit of noise",
    "scatter_in_mid_range": "Scatter in mid-range",
    "lack_of_fit_p": "Lack of fit, p",
    "chi_squared": "χ²",
    "chi_squared_p": "χ² (p)",
    "response_factor_rsd_percent": "RSD of response factors (%)",
}
_ENDS = re.compile(r".* \((lower|upper), .*")
_HELP = {
    "Standard": "The concentration of the pure spectrum. Dilute samples that exceed it.",
    "Expected": "The centre of the prior. Results are pulled towards it, so check that it is your recipe.",
    "SD per unit of noise": "Multiply it by the noise of your spectra for the best precision to be had.",
    "Native concentration": "The sample's own, by standard addition. Report it with its interval.",
}


def show(view: View) -> Iterator[Block]:
    version, library = chosen_version(view), view.services.library
    kept = "Its standards were saved with it." if library.roles(version) else "Its standards were not saved."
    yield Headline(str(version), f"From {version.data_summary}. {kept}")
    yield from identity(view, version)
    file = Download("model", "Model file", lambda: library.model_file(version))
    own = {"version": str(version.number)}  # or a request that is sent twice would retire the next one too
    retire = [] if version.retired_at else [Button(RETIRE.title, {**RETIRE.button().values, **own})]
    yield Actions("onward", [*_ways_back(view, version), file, *retire])
    every, leading = library.versions(version.name, MOST_VERSIONS), library.leading(version.name)
    columns: dict[str, Sequence[Any]] = {
        "Version": [str(other.number) for other in every],
        "State": [_state(other, leading) for other in every],
        "Saved": [saved(other) for other in every],
        "From": [other.data_summary for other in every],
        "Note": [other.note for other in every],
    }
    caption = "Click a version to choose it for all tabs."
    yield Table("versions", "Versions", columns, caption, on_click="version", chosen=str(version.number))
    yield merit_table({"Value": library.merit(version)})


def merit_table(merits: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> Table:
    """A column for each of `merits`: its title -> analyte -> figure -> value."""
    values = {
        title: {
            (analyte, name): value for analyte, figures in merit.items() for name, value in figures.items()
        }
        for title, merit in merits.items()
    }
    rows = list(dict.fromkeys(row for own in values.values() for row in own if own[row] not in (None, "")))
    rows = [row for row in rows if not row[1].startswith(("settings_", "best_single_", "weights_"))]
    named = {"Analyte": [analyte for analyte, _ in rows], "Figure": [_label(name) for _, name in rows]}
    exact = {title: [own.get(row) for row in rows] for title, own in values.items()}
    shown = {title: [_cell(value) for value in column] for title, column in exact.items()}
    meanings = {"What it means": [meaning(_ENDS.sub("Interval", label), _HELP) for label in named["Figure"]]}
    caption = "As they were when it was saved."
    return Table("merit", "Figures of merit", named | shown | meanings, caption, export=named | exact)


def _label(name: str) -> str:
    if name.startswith("test_"):
        return f"{_label(name.removeprefix('test_'))} (test set)"
    if name.startswith("standard_uncertainties_"):
        return f"{_label(name.removeprefix('standard_uncertainties_'))} (standard uncertainty)"
    figure, _, end = name.rpartition("_")
    if end in ("estimate", "lower", "upper"):
        return _label(figure) + ("" if end == "estimate" else f" ({end}, 95 %)")
    text = name.replace("_", " ")
    return _LABELS.get(name, text[:1].upper() + text[1:])


def _cell(value: Any) -> str:
    return number(value, 4) if isinstance(value, float) else "" if value is None else str(value)


def _state(version: Version, leading: Version) -> str:
    if not version.retired_at:
        return "in use" if version.id == leading.id else "earlier"
    by = f" by {version.retired_by}" if version.retired_by else ""
    return f"retired {version.retired_at[:10]}{by}{': ' * bool(version.reason)}{version.reason}"


def _ways_back(view: View, version: Version) -> Iterator[Button]:
    """Saving from where they lead offers this calibration's name, and so makes its next version."""
    library, path = view.services.library, PAGES[version.kind].path
    files = {slot: library_source(version, slot) for slot in library.roles(version)}
    model = {MODEL: library_source(version)}
    yield Button("Predict on its page", {"tab": "predict", **model}, path)
    if files:
        yield Button("Reopen with its standards", library.query(version) | files, path)
    if version.kind == "functional":
        standards = {
            name: text
            for name, text in (library.query(version) | files).items()
            if name.split(".")[0] == "data"
        }
        yield Button("Update it", {"tab": "update", **(standards if "data" in files else {}), **model}, path)
    elif version.kind == "univariate":
        prior = {"method": "bayes", "prior": "earlier", "earlier": model[MODEL], "data": ""}
        yield Button("Update it with new standards", prior, path)


def _ask(view: View) -> Prompt:
    text = (
        f"{chosen_version(view)}, will stay readable, but will no longer be used unless it is asked for by "
        "its number. This cannot be undone; to use the model again, save it as a new version."
    )
    return Prompt(text, [Field("reason", "Reason"), *author_field(view)], "Retire it")


def _retire(view: View, answers: Mapping[str, str]) -> Done:
    version = chosen_version(view)
    view.services.library.retire(version, answers.get("reason", ""), view.user or answers.get("by", ""))
    return Done(f"{version}, is retired.")


RETIRE = Command("retire", "Retire this version", _ask, _retire)
