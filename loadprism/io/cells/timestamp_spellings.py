"""Rarer ways to write a stamp, rewritten into the usual ones. All text is in lower case."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism.timegrid.grid import DAY

_MONTH_NAMES = (
    "january janvier janv januar januari enero gennaio",
    "february février févr februar februari febrero febbraio",
    "march mars märz mrz maart mrt marzo marts",
    "april avril abril aprile",
    "may mai mei mayo maggio maj",
    "june juin juni junio giugno",
    "july juillet juil juli julio luglio",
    "august août augustus agosto augusti",
    "september sept septembre septiembre settembre",
    "october octobre oktober octubre ottobre",
    "november novembre noviembre",
    "december décembre dezember diciembre dicembre desember",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
# Only those that mean one offset the world over.
_ZONES = {
    "cet|mez": "+01",
    "cest|mesz|eet": "+02",
    "eest": "+03",
    "bst": "+01",
    "edt": "-04",
    "est|cdt": "-05",
    "mdt": "-06",
    "mst|pdt": "-07",
    "pst": "-08",
    "aest": "+10",
    "aedt": "+11",
}
_DATE = r"^(\d{1,4}[-/. ](?:\d\d?|[a-zà-ÿ]+)[-/. ]\d{1,4})"
_REWRITES = [
    (r"\s+", " "),
    (r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? ", ""),
    (r"^(\d{4})-(\d\d)$|^(\d{4})/(\d\d)$", r"\1\3-\2\4-01"),
    (r"^(\d\d?)/(\d{4})$|^(\d\d)-(\d{4})$", r"\2\4-\1\3-01"),
    (r"^([a-zà-ÿ]{3,10})\.?[ -](\d{4})$|^([a-zà-ÿ]{3})-(\d\d)$", r"01 \1\3 \2\4"),
    (r"^([a-zà-ÿ]{3,10})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})", r"\2 \1 \3"),
    (r"^(\d\d?)(?:st|nd|rd|th|\.)? ?([a-zà-ÿ]{3,10})[.,]? ?(\d{4}):?", r"\1 \2 \3 "),
    (r"^(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[t _](\d\d?):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r" uhr$| $", ""),
    (r"([ap])\.m\.", r"\1m"),
    (_DATE + r"(?:[t ,_]+|:| klo | kl\.? )(\d\d?)[.h:](\d\d)(?:\.(\d\d)$)?", r"\1 \2:\3:\4"),
    (r"::", ":"),
    (r"(:\d\d):($|\D)", r"\1\2"),
    (_DATE + r"[t ](\d\d?)( ?[ap]m)?$", r"\1 \2:00\3"),
    *((rf"(:\d\d(?: ?[ap]m)?) ?(?:{names})$", rf"\1{offset}") for names, offset in _ZONES.items()),
]
_CENTURY = r"^((?:19|20)\d\d)"
_COMPACT = [
    (_CENTURY + r"([01]\d)([0-3]\d)(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5:\6"),
    (_CENTURY + r"([01]\d)([0-3]\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5"),
    (_CENTURY + r"([01]\d)([0-3]\d):?(\d\d)$", r"\1-\2-\3 \4:00"),
    (_CENTURY + r"([01]\d)([0-3]\d)$", r"\1-\2-\3"),
    (_CENTURY + r"([01]\d)$", r"\1-\2-01"),
    (r"^([01]\d)\.((?:19|20)\d\d)$", r"\2-\1-01"),
]
_SERIAL_OF_1970 = 25_569


def respell(text: pa.Array) -> pa.Array:
    """Stamps such as `Apr 30, 2023 1 PM`, `04/2023` and `30.4.2023 13.00`."""
    return _rewritten(text, _REWRITES)


def respell_numbers(text: pa.Array) -> pa.Array:
    """Stamps that could be plain numbers: 2023043013, Unix times, and a spreadsheet's serials."""
    text = _rewritten(text, _COMPACT)
    for pattern, scale, zero, zone in (
        (r"^1\d{9}(\.\d+)?$|^1\.\d+e\+0?9$", 1, 0, "z"),
        (r"^1\d{12}$|^1\.\d+e\+12$", 1e-3, 0, "z"),
        (r"^[345]\d{4}([.,]\d+)?$", DAY, _SERIAL_OF_1970, ""),
    ):
        found = pc.match_substring_regex(text, pattern)
        if found.true_count:
            numbers = pc.replace_substring(text.filter(found), ",", ".").cast(pa.float64())
            seconds = (np.asarray(numbers) - zero) * scale
            if not zone:  # a serial with few decimals misses its minute by seconds
                minutes = np.round(seconds / 60) * 60
                seconds = np.where(np.abs(seconds - minutes) < 5, minutes, seconds)
            times = pa.array(np.round(seconds).astype("datetime64[s]")).cast(pa.string())
            text = pc.replace_with_mask(text, found, pc.binary_join_element_wise(times, zone, ""))
    return text


def _rewritten(text: pa.Array, rewrites: list[tuple[str, str]]) -> pa.Array:
    for pattern, replacement in rewrites:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text
