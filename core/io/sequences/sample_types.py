"""Standard, control, blank or unknown: from the words that programs and labs use for them."""

import re
from collections.abc import Mapping

import numpy as np

from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.sequences.entries import Entries
from calibrant.core.io.sequences.sheets import Texts, key, texts
from calibrant.core.io.text import fold

CALIBRATION_BLANK = "calibration blank"  # which the software fits, as a standard at zero

# The first that matches the whole of a type, without its spaces and its number, wins.
_TYPES = {
    CALIBRATION_BLANK: r"cal(ibration)?(blk|blank)|(standard|std)blank|zero(standard|std|calibrator)",
    "blank": r".*(blank|blk|blanc|bianco|branco|blindwert|blindprobe|leerwert).*|solvent|[ic]cb|[lm]r?b"
    r"|bkgnd|background|wash|rinse|zero|nsb|b",
    "qc": r".*(qc|control|kontroll|check|chk|verif|referencemat).*|[ic]cv|cc|lcs|lfb|crm|srm|ctr?l|cq|qk|q",
    "standard": r"(bracket\w*)?(std|stand|cal|kalib).*|etalon|patron|padrao|estandar",
    "unknown": r"un(k|kn|known)?s?|u|samp(les?)?|smpl?|splc?|analyte|probe|specimen|patient|test|echantillon"
    r"|muestra|amostra|campione|monster|unbekannt|inconnu|desconocido|.*(matrix|spike|dup|recovery|donor|receptor|dilstd).*|study(sample)?",
}
_NOT_CONTROLS = r"(response|tune|istd)(check|chk)"  # checks of the instrument, with no concentration to meet
_NAMES = {
    CALIBRATION_BLANK: r"cal\w*[ _.-]*(blk|blank)",
    "blank": r"\w{0,8}(blank|blk)|blanco?|bianco|branco|blindwert|leerwert|solvent|[ic]cb|wash|rinse|nsb",
    "qc": r"[lmhp]?qc[a-z]{0,4}|[ic]cv|lcs|ctr?l|control+[eo]?|kontrolle|quality ?control|check",
    "standard": r"std|standard|cal|[ck]alib[a-z]*|cs|etalon|patron|padrao|estandar",
}


def type_of(word: str) -> str:
    """What an export's word for a type means; "" if it is not known."""
    plain = re.sub(r"\d", "", key(word[:60]))
    if re.fullmatch(_NOT_CONTROLS, plain):
        return "unknown"
    return next((kind for kind, form in _TYPES.items() if plain and re.fullmatch(form, plain)), "")


def type_in_name(name: str) -> str:
    """What a sample's name says of its type, as 'Std 3' and 'run2_QC_low' do; "" if nothing."""
    plain = fold(name[:200]).replace("_", " ")
    found = (kind for kind, form in _NAMES.items() if re.search(rf"(?<![a-z])({form})(?![a-z])", plain))
    return next(found, "")


def settle_types(entries: Entries, notes: Notes) -> Texts:
    """Each entry's type. Where the file has none, its name and its nominal value tell."""
    known = {word: type_of(word) for word in set(entries.types)}
    if any(known):
        return _stated_types(entries, known, notes)
    names = list(zip(entries.samples, entries.remarks, strict=True))
    by_name = {pair: type_in_name(pair[0]) or type_in_name(pair[1]) for pair in set(names)}
    types = texts([by_name[pair] for pair in names])
    if not (types == "standard").any() or (entries.nominal > 0).any():
        # A zero beside many unnamed rows is the software's way to leave the cell empty.
        zeros_count = np.isnan(entries.nominal).any() or (entries.nominal == 0).mean() < 0.4
        types[(types == "") & ((entries.nominal > 0) | ((entries.nominal == 0) & zeros_count))] = "standard"
        types[(types == "blank") & (entries.nominal == 0) & zeros_count] = "standard"
        types[(types == "standard") & np.isnan(entries.nominal) & (entries.dilution != 1)] = "unknown"
    types[types == ""] = "unknown"
    if len(set(types)) > 1:
        notes.fact("Sample types", "from the samples' names and nominal values")
    return types


def _stated_types(entries: Entries, known: Mapping[str, str], notes: Notes) -> Texts:
    """Without standards, a lab's own word for them (CS, curve, or none) shows by its many levels."""
    types = texts([known[word] or "unknown" for word in entries.types])
    strange = [word for word, kind in known.items() if not kind or key(word) == "cc"]
    levels = {
        word: np.unique(entries.nominal[(entries.types == word) & (entries.nominal > 0)]) for word in strange
    }
    word = max(strange, key=lambda word: levels[word].size, default="")
    if strange and levels[word].size >= 3 and (types == "standard").sum() < 2:
        types[(entries.types == word) & (entries.nominal > 0)] = "standard"
        strange.remove(word)
        notes.warn_of(
            "Rows of the type {} that have a nominal value are taken for standards.", [quoted(word)]
        )
    unknown = sorted(quoted(word) for word in strange if word and not known[word])
    notes.warn_of("The sample types {} are not known, and are taken for unknowns.", unknown)
    return types
