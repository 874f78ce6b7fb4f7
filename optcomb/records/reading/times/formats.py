"""Compiling a `date_format` to a form for the parser."""

import re

from optcomb.records.reading.times import parser
from optcomb.terms import option

COUNTED = {"unix": (parser.SECOND, 0), "excel": (parser.DAY, -25_569)}  # the unit, and day zero
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%X": "%H:%M:%S"}
_SHORTHANDS |= {"%D": "%m/%d/%y", "%x": "%m/%d/%y", "%c": "%a %b %d %H:%M:%S %Y"}
_NUMBERS = {"m": "month", "d": "day", "e": "day", "H": "hour", "I": "hour", "M": "minute"}
_NUMBERS |= {"S": "second", "j": "ordinal", "V": "iso", "W": "monday", "U": "sunday"}
_OTHERS = {"p": parser.HALF, "f": parser.FRACTION, "%": "%", "z": parser.ZONE, "Z": parser.ZONE}
_OTHERS |= dict.fromkeys("bBh", parser.NAME) | dict.fromkeys("uw", "(?P<weekday>0)")
_OTHERS |= dict.fromkeys("aA", r"[a-z\x80-\xff]+")
_JOINED_YEARS = dict.fromkeys("YG", "(?P<year>0000)") | {"y": "(?P<year>(?P<short>00))"}
_USUAL_TIME = re.compile(r"[ T]%[HI]:%M(?::%S)?(?: ?%p)?$")  # which any date may be followed by
_LADDER = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"}


def forms_of(date_format: str) -> parser.Forms:
    """The format's form, in which -, / and . stand for each other.

    A time may follow one that has none. If it does not start with the year, it cannot mean other
    than the usual by dates such as 2011-03-01, which a spreadsheet may have left among the rest.
    """
    codes = re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), date_format.strip())
    tokens = re.findall(r"%[-#]?.?|\s+|.", _USUAL_TIME.sub("", codes))
    numeric = [token[0] == "%" and token[-1] in (*_NUMBERS, *_JOINED_YEARS) for token in tokens]
    beside = zip(tokens, [False, *numeric], [*numeric[1:], False], strict=False)
    try:
        form = "".join(_piece(*token) for token in beside)
        form += "" if "<hour>" in form or "<zone>" in form else parser.THEN
        _check_parts(re.compile(form.removesuffix(parser.THEN)), date_format)
    except (KeyError, re.error):  # an unknown code, or a part that comes twice
        raise ValueError(
            f"{date_format!r} is not a format with a known code for each part, once; write "
            f"{option('date_format')} like %d/%m/%Y"
        ) from None
    return parser.compiled(form, *(() if form.startswith("(?P<year>") else parser.UNMISTAKABLE))


def has_own_time(date_format: str) -> bool:
    """Whether the format writes the time of day in a way that the parser would not know."""
    return bool(re.search("%[-#]?[HIc]", _USUAL_TIME.sub("", date_format.strip())))


def _piece(token: str, after_number: bool, before_number: bool) -> str:
    if token[0] != "%":
        literal = re.escape(re.sub(rb"\d", b"0", token.encode()).lower().decode("latin-1"))
        return r"\s+" if token.isspace() else "[-/.]" if token in "-/." else literal
    code = token[1:].lstrip("-#")
    if code in _JOINED_YEARS:
        return _JOINED_YEARS[code] if after_number or before_number else parser.YEAR
    if code in _NUMBERS:  # only the first of a run of numbers can have lost its zeros
        width = 3 if code == "j" else 2
        return f"(?P<{_NUMBERS[code]}>0{{{width if after_number else 1},{width}}})"
    return _OTHERS[code]


def _check_parts(form: re.Pattern[str], date_format: str) -> None:
    """The parts must run down from the year with none left out, as the month is in %d/%M/%Y."""
    parts = {*form.groupindex} | ({"month"} if "name" in form.groupindex else set())
    weekly = bool(parts & parser.WEEKS)
    if "ordinal" in parts or (weekly and "weekday" in parts):
        parts |= {"month", "day"}
    lacking = [part for part in _LADDER if part not in parts]
    if weekly and not parts & {"weekday", "day"}:
        raise ValueError(f"the date format {date_format!r} has no weekday; add %u")
    if "year" in lacking or lacking != list(_LADDER)[len(_LADDER) - len(lacking) :]:
        raise ValueError(
            f"the date format {date_format!r} has no {lacking[0]}; write it as "
            f"{_LADDER[lacking[0]]}" + ", since %M is the minute" * (lacking[0] == "month")
        )
