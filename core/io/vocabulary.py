"""The one list of units and column titles, and what a title says: its name, its unit and its role."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from calibrant.core.io.labels import says
from calibrant.core.io.numerals import Mark, is_number, to_number
from calibrant.core.io.text import fold

_LONGEST = 200  # characters of a title that is searched for its meaning
_AMOUNT = r"[kmµμunpf]?(?:g|mol|eq|val|iu|u|l)"
_PER = r"(?: ?/ ?|_per_|_| per )"
_VOLUME = r"(?:100 ?)?(?:[kmµμud]?[lg]|mol|[cd]?m\^?[3³])"
CONCENTRATION_UNIT = (
    rf"(?i:{_AMOUNT}{_PER}{_VOLUME}|{_AMOUNT}[ ·.]?{_VOLUME}\^?[-−⁻][1¹]|pp[mbt]v?|[mµμunp]?mol|[mµμunp]g"
    r"|(?:wt|vol|mol)\.?[ -]?%|% ?[wvm]/[wvm])|%|‰|[mµμunp]?M"
)
_UNIT = rf"(?-i:{CONCENTRATION_UNIT})|[mµμunp]M|m?a\.? ?u\.?|counts|cps|mV|°C|min"
_LEVEL = re.compile(
    rf"(?:(?i:c|conc\.?|std\.?)\s*=\s*)?(-?\d*[.,]?\d+(?:[eE][-+]?\d+)?)\s*\(?({CONCENTRATION_UNIT})?\)?"
)
_BARE_UNIT = re.compile(rf"{_UNIT}|(?-i:[MVAsg])|abs\.?|%[TR]|cm-1|cm⁻¹|(?:rel\. )?1/cm|[uµμn]A|area|-", re.I)
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*?) ?(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])\.?")
_TRAILING = re.compile(rf"(.+?)(?:,? | ?/ ?|_| in |(?=%))({_UNIT})\.?", re.IGNORECASE)
_AMOUNT_CELL = re.compile(rf"([-+\d][\d.,]*(?:e[-+]?\d+)?) ?({_UNIT}|(?-i:M))", re.IGNORECASE)
_X_UNITS = {
    "cm-1": r"cm ?\^?[({]?[-−.]1[)}]?|1 ?/ ?cm|wave ?numbers?|wellenzahl|raman[ _]?shift",
    "nm": r"nm|nanomet(?:er|re)s?",
    "um": r"[uμ]m|microns?|micromet(?:er|re)s?",
    "min": r"mins?|minutes?",
    "s": r"(?<=[(\[])s|sec|seconds?",
}
_Y_UNITS = {
    "log(1/R)": r"log ?\(? ?1 ?/ ?r\)?",
    "Kubelka-Munk": r"kubelka[-_ ]?munk",
    "mAU": r"mau",
    "%T": r"% ?t|t ?[(\[]?%[)\]]?|(?:%|percent) ?transmi\w+|transmi\w+\.? ?[(\[]?%[)\]]?",
    "%R": r"% ?r|r ?[(\[]?%[)\]]?|(?:%|percent) ?refle\w+|(?:refle\w+|tgt\./ref)\.? ?[(\[]?%[)\]]?",
    "absorbance": r"abs|absorban\w+|absorption|extin[ck]tion|optical density",
    "transmittance": r"transmittance|transmission",
    "reflectance": r"reflectance|reflection|reflect|tgt\./ref",
    "interferogram": r"interferogram",
    "intensity": r"intensity|counts|cps|fluorescence",
}
_AXIS_TITLE = re.compile(
    r"(?P<before>[^\W\d]{0,12}[_ .:=]?)(?P<number>-?\d+(?:[.,_]\d+)*(?:e[-+]?\d+)?)"
    r"[_ .]?[(\[]?(?P<after>nm|cm ?\^?[-−.]1|1/cm|[uμ]m|min|s|)[)\]]?"
)


def words(text: str) -> frozenset[str]:
    """A title's words in plain small letters: 'PeakHöhe (mV)' -> peak, hohe, m, v."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    return frozenset(re.findall(r"[a-z]+", plain.lower()))


CONCENTRATION_STEMS = ("conc", "konz", "amount", "amt", "content", "gehalt", "nominal", "quantity", "teneur")
KNOWN_WORDS = words(
    "known expected exp theoretical true target nominal actual specified spiked spike added dose "
    "soll sollwert theorique teorica"
)
LEVEL_WORDS = words("level standard standards std stds calibrator cal reference ref")
# Fluorene, fluoride and luminol are analytes.
RESPONSE_STEMS = tuple(words("respon signal area height absor intens fluores extin flach lumines emiss"))
RESPONSE_WORDS = words(
    "abs ratio counts count cps od rfu rlu resp reading readings peak current potential voltage emf au mau "
    "mv conductivity hohe aire messwert fluor fluo peakflache peakhohe surface oppervlak"
)
INTERNAL_WORDS = words("is istd internal intstd sil interner interne interno")
DERIVED_WORDS = words(
    "stock calc calculated found measured back predicted fitted estimated final recalculated"
)
OTHER_WORDS = words(
    "sd stdev stddev dev deviation rsd cv sem error err uncertainty variance rt retention accuracy recovery "
    "residual residuals bias weight weights temp temperature volume vol wavelength width factor rf noise diff"
)
NAME_WORDS = words(
    "sample samples name id label specimen unknown probe vial well no nr number index file filename "
    "probenname muestra amostra campione echantillon monster"
)
ANALYTE_WORDS = words(
    "analyte compound component element substance molecule metabolite peptide analyt substanz "
    "verbindung compose compuesto composto analito analita elemento chemical"
)
RUN_WORDS = words("run batch day date series sequence seq session plate time lauf")
REPLICATE_WORDS = words("rep replicate replicates repeat trial injection inj measurement")
MEAN_WORDS = words("mean average avg mittelwert moyenne promedio gemiddelde")
DILUTION_TITLES = ({"df"}, {"d", "f"}, {"dil"}, {"dil", "factor"}, {"multiplier"}, {"vf"})
SCALING_WORDS = words("factor weight volume vol")
_UNSPECIFIC = REPLICATE_WORDS | words(
    "concentration response resp signal reading readings y value peak ratio mean average avg raw net "
    "corrected sample unknown standard std at nm of is istd messwert"
)
_SIGNALS = {
    "absorbance": r"abs\w*|a|au|mau|od|extin\w*",
    "transmittance": r"t|trans\w*",
    "area": r"area|flache|aire",
    "height": r"height|hohe",
    "intensity": r"intens\w*|counts?|cps|fluor\w*|rfu|emiss\w*|lumin\w*|rlu",
}


def _any_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])")


_X_PATTERNS = {unit: _any_word(pattern) for unit, pattern in _X_UNITS.items()}
_Y_PATTERNS = {unit: _any_word(pattern) for unit, pattern in _Y_UNITS.items()}
_ANY_Y = re.compile("|".join(_Y_UNITS.values()))
_WAVELENGTH = _any_word(r"wave(?: ?_?lengths?|l)?|wv?l|lambda|λ|wellenlange|longueur d.onde|longitud de onda")
_AXIS_NAMES = {
    "emission": _any_word("em|emission"),
    "excitation": _any_word("ex|exc|excitation"),
    "time": _any_word("time|rt|retention|zeit"),
    "wavelength": _WAVELENGTH,
    "wavenumber": _any_word("wave ?numbers?"),
}
_SAMPLE = _any_word(
    r"(?:sample|specimen|file|spectrum) ?(?:s|id|name|no|nr|code|number)?|names?|id|label|code"
    r"|probe|proben\w+|echantillon|muestra|amostra|campione|monster|nom|nombre|standard|std"
    r"|mixture|solution|unknown|lab ?(?:no|nr|number)"
)
_COUNTED = (
    r"sample|specimen|spectrum|lab|serial|batch|lot|rep|repeat|replicate|set|group|class|run|scan|order|row"
    r"|position|well|vial|plate|fold|split|instrument|operator|month|day|date|time|timestamp|integration"
)
# Not any "number" or "index": octane number and refractive index are worth calibrating.
_BOOKKEEPING = re.compile(
    rf"(?:.*[ _.-])?(?:id|code|date|datum|year)|(?:(?:{_COUNTED})[ _.-]?)?(?:no|nr|num|number|index|#)\.?"
    rf"|(?:{_COUNTED})(?:[ _.-]?(?:time|name|count))?|unnamed: ?\d+"
    r"|(?:is[ _.]?)?(?:train(?:ing)?|test|cal|val)|scans|averages|smoothing|pixel"
    r"|(?:exposure|acquisition)(?: ?time)?"
    r"|map[ _][xyz]|latitude|longitude|temp|temperature|humidity|path ?length|dilution(?: factor)?"
)
_SET = re.compile(
    r"(?:[ck]|[ck]al(?:ib\w*)?|train\w*|tuning|learn\w*|etalonnage|entrenamiento"
    r"|(?P<test>v|val(?:id\w*)?|test(?:ing)?|pred\w*|prueba|hold[ -]?out|ext(?:ernal)?|val[ _]ext))"
    r"\.?(?:[ _-]?set)?"
)
_MOLAR = re.compile(r"(?<![^\W\d_])[nuµμ]M(?![^\W\d_])")
# Measured in an axis's unit, but no axis.
_MEASURES = _any_word(
    r"step|interval|integr\w*|exposure|dwell|thick\w*|size|diameter|radius|depth|(?:path ?)?length|width"
    r"|distance|position|resolution|slit|bandwidth"
)
_CHANNEL_FILLERS = _any_word(
    r"signals?|spectrum|counts?|intensity|data|values?|norm|dn|(?:ir)?rad(?:iance)?|unitless|a\.?u|current"
    r"|energy|beam"
)
# What else an instrument writes beside the spectrum: first the titles that a sample would not have.
_CHANNELS = {
    "housekeeping": r"(?:(?:sample|cell|detector|ccd|block|ambient|lamp|probe|plate) )?temp(?:eratur[ea]?)?"
    r"(?: [ck])?|t°.*|t [ck]|humidity|pressure|pixels?(?: no| number)?|fwhm"
    r"|index|step|(?:integr\w*|exposure|elapsed)(?: time)?|time(?:stamp)?|flow(?: rate)?|chan(?:nel)?"
    r"|(?:quality )?flags?",
    "spread": r"(?:.* )?(?:sd|std? ?dev|standard (?:deviation|error)|std ?err|sem|rsd|variance|error)"
    r"|(?:.* )?uncertainty|(?:sd|std? ?dev)(?: of)? \D.*|sigma|noise|cv|min(?:imum)?|max(?:imum)?"
    r"|stabw|standardabweichung|ecart type|desv\w* est\w*|標準偏差|标准差"
    r"|(?:[art]|abs\w*|refl\w*|trans\w*) std",
    "mean": r"(?:mean|average|avg|median|mittelwert|moyenne|promedio|gemiddelde|平均[値值]?|sum)"
    r"(?: abs\w*)?",
    "dark": r"(?:raw )?(?:dark(?: ref| reference)?|dunkel)",
    "reference": r"(?:raw |white )?(?:ref|reference|referenz)"
    r"|background|bkg|baseline(?: (?:10)?0 t)?|i0|lamp",
    "processed": r"processed|(?:(?:scope|dark|baseline) )?(?:corrected|subtracted).*|ratio",
    "sample": r"(?:raw )?(?:sample|target|tgt|probe|muestra|echantillon)",
    "raw": r"raw|scope|white|log refle\w+",
}
_CHANNEL = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _CHANNELS.items()))
_HOUSEKEEPING_UNIT = re.compile("[°º][CF]|degC|bar|psi|[kM]Pa|m?s|m[lL]/min|rpm")
_CONCENTRATION = _any_word("|".join([*(rf"{stem}\w*" for stem in CONCENTRATION_STEMS), "level|dose|x|c"]))
_RESPONSE = _any_word(r"responses?|signals?|abs\w*|area|height|intensity|counts|ratio|reading|y")


class AxisTitle(NamedTuple):
    value: float
    before: str  # "x" in X850
    unit: str


def split_unit(title: str) -> tuple[str, str]:
    """'Fat (%)' -> ('Fat', '%'). The (III) of Fe(III) is no unit, nor the (s) of Sample(s)."""
    if len(title) > _LONGEST:
        return title, ""
    if not title.isascii():
        title = title.translate(_WIDE_BRACKETS)
    if (match := _BRACKETED.fullmatch(title)) and match[1]:
        unit = (match[2] or match[3] or "").strip()
        is_plural = title.endswith(f"{match[1]}(s)") and not re.search("(?i)time|zeit|^r?t$|step", match[1])
        if is_plural:
            return title, ""
        if not re.fullmatch(r"I{1,3}|IV|VI{1,2}|\d+[+-]?|1/R", unit) and not title.endswith(f"{match[1]}(V)"):
            return match[1].rstrip(" ,_"), unit
    elif (match := _TRAILING.fullmatch(title)) and not is_concentration_unit(title):
        return match[1].removesuffix(" in").rstrip(" ,/"), re.sub("_per_|_| per ", "/", match[2])
    return title, ""


def unit_alone(cell: str) -> str:
    """The unit, if the cell holds nothing else."""
    if len(cell) > 2 and cell[0] + cell[-1] in ("()", "[]"):
        return cell[1:-1].strip()
    return cell if len(cell) < _LONGEST and _BARE_UNIT.fullmatch(cell) else ""


def split_amount(cell: str) -> tuple[str, str]:
    """'0.5 mM' -> ('0.5', 'mM'); ('', '') for anything else."""
    match = _AMOUNT_CELL.fullmatch(cell[:_LONGEST])
    return (match[1], match[2]) if match else ("", "")


def axis_title(title: str, mark: Mark) -> AxisTitle | None:
    """A point of an axis, written as 850, '850 nm', X850 or wl_850.5."""
    if is_number(title):
        return AxisTitle(to_number(title, mark), "", "")
    match = _AXIS_TITLE.fullmatch(_folded(title))
    if not match or _MOLAR.search(title) or not is_number(number := match["number"].replace("_", ".")):
        return None
    before = match["before"].strip("_ .:=")
    unit = "s" if match["after"] == "s" else x_unit_in(match["after"] or before)
    # Programs that put a letter before a number write it with a point.
    return AxisTitle(to_number(number, "." if before and "," not in number else mark), before, unit)


def x_unit_in(text: str) -> str:
    """The unit of an axis that a text names. µM is a concentration, and Sample(s) a plural."""
    if "M" in text and not axis_name_in(text):
        text = _MOLAR.sub("", text[:_LONGEST])
    unit = _first(_X_PATTERNS, text)
    return "" if unit == "s" and text.endswith("(s)") and not split_unit(text)[1] else unit


def y_unit_in(text: str) -> str:
    return _first(_Y_PATTERNS, text)


def axis_name_in(text: str) -> str:
    return _first(_AXIS_NAMES, text)


def signal_alone(title: str) -> str:
    """The kind of signal, if the title says nothing else: 'Abs.' does, 'Abs sample 3' does not."""
    texts = (title, split_unit(title)[0])
    return y_unit_in(title) if any(_ANY_Y.fullmatch(_folded(text).rstrip(".")) for text in texts) else ""


def means_axis(title: str) -> bool:
    """Whether the title is that of a spectral or time axis, not of a signal such as 'Abs 254 nm'."""
    if re.search(r"(?<![-^(⁻−.\d])\d(?! ?/)", title[:_LONGEST]) or y_unit_in(title):
        return False
    name = split_unit(title)[0]
    if _MEASURES.search(_WAVELENGTH.sub("", _folded(name))) or re.match("conc|konz", _folded(name)):
        return False
    return bool(axis_name_in(name) or x_unit_in(title))


def means_sample(title: str) -> bool:
    return bool(_SAMPLE.search(_folded(title))) and not (split_unit(title)[1] or means_concentration(title))


def means_concentration(title: str) -> bool:
    return bool(_CONCENTRATION.search(_folded(split_unit(title)[0])))


def means_reference(title: str) -> bool:
    """Whether the title is that of known values, by its words or its unit: 'Conc.', 'Dye (µM)'."""
    is_called = means_concentration(re.sub(r"(?i)(?<![^\W\d_])x(?![^\W\d_])", "", title[:_LONGEST]))
    return is_called or any(map(is_concentration_unit, (title, split_unit(title)[1])))


def means_response(title: str) -> bool:
    return bool(_RESPONSE.search(_folded(title)))


def means_bookkeeping(title: str) -> bool:
    """Whether numbers under this title count or date the samples, and are no concentrations."""
    # NO is nitric oxide.
    return title != "NO" and bool(
        _BOOKKEEPING.fullmatch(_folded(split_unit(title)[0]))
        or _SAMPLE.fullmatch(_folded(title).removesuffix("(s)"))
    )


def is_usual_title(text: str) -> bool:
    """Whether a cell is a word that headers have, and no sample's name such as 'Sample 1' or 'C'."""
    if not text or (text[-1].isdigit() and not x_unit_in(text)) or text.endswith(":"):
        return False
    tests = (means_sample, means_axis, means_concentration, means_response, signal_alone)
    return text in "xy" or (len(text) > 1 and any(test(text) for test in tests))


def channel_of(title: str) -> str:
    """What a column beside an axis is, if no sample: one of `_CHANNELS`, such as "dark" or "spread"."""
    name, unit = split_unit(title)
    if _HOUSEKEEPING_UNIT.fullmatch(unit) and not re.search(r"(?i)\d|^(value|wert|signal)", name):
        return "housekeeping"
    # The brackets may hold the role, as in "Rad. (Ref.)".
    for text in (name, title) if unit else (name,):
        bare = re.sub(r"[^\w°]+", " ", _CHANNEL_FILLERS.sub("", _folded(text).replace("_", " "))).strip()
        if match := _CHANNEL.fullmatch(bare):
            return match.lastgroup or ""
    return ""


def is_channel(title: str) -> bool:
    """Whether the title says which signal of a measurement it is, and nothing of the sample."""
    return bool(signal_alone(title) or channel_of(title))


def held_out_entries(entries: Sequence[str]) -> tuple[str, ...]:
    """Of a column that splits samples into sets, the entries that mark the test set: Cal, Val -> ('Val',).

    There are none if the column says anything else.
    """
    sets = {entry: _SET.fullmatch(_folded(entry)) for entry in dict.fromkeys(entries) if entry}
    held = tuple(entry for entry, match in sets.items() if match and match["test"])
    return held if all(sets.values()) and len(held) < len(sets) else ()


def names_sets(entries: Sequence[str]) -> bool:
    """Whether a column holds only such words as Cal and Val. The letters C and V count only together."""
    if entries and entries[-1] and not _SET.fullmatch(_folded(entries[-1])):
        return False
    kinds = {_folded(entry) for entry in set(entries) if entry}
    return bool(kinds) and all(map(_SET.fullmatch, kinds)) and (len(kinds) > 1 or len(min(kinds)) > 1)


def as_sets(title: str, entries: Sequence[str]) -> list[str]:
    """A column 'train' of TRUE and FALSE, as R writes it, in the words train and test. Others stay."""
    match = _SET.fullmatch(re.sub(r"^is[ _.]?", "", _folded(title)))
    if not (match and len(title) > 1 and ((yes := says(entries, True)) | says(entries, False)).all()):
        return list(entries)
    return ["test" if is_so == bool(match["test"]) else "train" for is_so in yes.tolist()]


def is_concentration_unit(unit: str) -> bool:
    return re.fullmatch(CONCENTRATION_UNIT, unit) is not None


def signals_differ(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two sets of titles name different analytes, or different kinds of signal."""

    def named(titles: Sequence[str]) -> tuple[set[str], set[str]]:
        found = words(" ".join(titles)) - _UNSPECIFIC
        kinds = {word: kind for word in found for kind, form in _SIGNALS.items() if re.fullmatch(form, word)}
        return set(kinds.values()), set(found - kinds.keys())

    return any(
        one and other and not one & other for one, other in zip(named(first), named(second), strict=True)
    )


def level_of(title: str) -> tuple[float, str] | None:
    """'0.5 g/l' -> (0.5, 'g/l')."""
    if title.strip().lower() == "blank":
        return 0.0, ""
    found = _LEVEL.fullmatch(title.strip())
    return (float(found[1].replace(",", ".")), found[2] or "") if found else None


def _folded(text: str) -> str:
    return fold(text[:_LONGEST])


def _first(patterns: dict[str, re.Pattern[str]], text: str) -> str:
    if not (text := _folded(text)):
        return ""
    return next((name for name, pattern in patterns.items() if pattern.search(text)), "")
