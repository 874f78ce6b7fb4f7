"""Compiling a `date_format` to a form for the parser."""

import re

from optcomb.reader.times import parser
from optcomb.support.messages import option

COUNTED = {"unix": (parser.SECOND, 0), "excel": (parser.DAY, -25_569)}  # the unit, and day zero
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%X": "%H:%M:%S"}
_SHORTHANDS |= {"%D": "%m/%d/%y", "%x": "%m/%d/%y", "%c": "%a %b %d %H:%M:%S %Y"}
_NUMBERS = {"m": "month", "d": "day", "e": "day", "H": "hour", "I": "hour", "M": "minute"}
_NUMBERS |= {"S": "second", "j": "ordinal", "V": "iso", "W": "monday", "U": "sunday"}
_OTHERS = {"p": parser.HALF, "f": parser.FRACTION, "%": "%", "z": parser.ZONE}
_OTHERS["Z"] = rf"(?:{parser.ZONE}|(?P<place>[a-z][-+/\w]*))"  # such as Europe/Berlin
_OTHERS |= dict.fromkeys("bBh", parser.NAME) | dict.fromkeys("uw", "(?P<weekday>0)")
_OTHERS |= dict.fromkeys("aA", r"(?P<day_name>[a-z\x80-\xff]+)")
_JOINED_YEARS = dict.fromkeys("YG", "(?P<year>0000)") | {"y": "(?P<year>(?P<short>00))"}
_USUAL_TIME = re.compile(r"[ T]%[HI]:%M(?::%S)?(?: ?%p)?$")  # which any date may be followed by
_LADDER = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"}


def forms_of(date_format: str) -> parser.Forms:
    """The format's form, in which -, / and . stand for each other.

    A time may follow one that has none. If it does not start with the year, it cannot mean other
    than the usual by dates such as 2011-03-01, which a spreadsheet may have left among the rest.
    """
    codes = re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), date_format.strip())
    tokens = re.findall(r"%[-#]?.?|\s+|.", _without_usual_time(codes))
    numeric = [token[0] == "%" and token[-1] in (*_NUMBERS, *_JOINED_YEARS) for token in tokens]
    beside = zip(tokens, [False, *numeric], [*numeric[1:], False], strict=False)
    try:
        form = "".join(_piece(*token) for token in beside)
        _check_parts(re.compile(form), date_format)
        form += "" if "<hour>" in form or "<zone>" in form else parser.THEN
        return parser.compiled(form, *(() if form.startswith("(?P<year>") else parser.UNMISTAKABLE))
    except (KeyError, re.error):  # an unknown code, or a part that comes twice
        raise ValueError(
            f"{date_format!r} is not a format with a known code for each part, once; write "
            f"{option('date_format')} like %d/%m/%Y"
        ) from None


def has_year(date_format: str) -> bool:
    """Whether the format says the year."""
    return date_format in COUNTED or "year" in forms_of(date_format)[0].groupindex


def has_own_time(date_format: str) -> bool:
    """Whether the format writes the time of day in a way that the parser would not know."""
    return bool(re.search("%[-#]?[HIc]", _without_usual_time(date_format.strip())))


def _without_usual_time(codes: str) -> str:
    date = _USUAL_TIME.sub("", codes)
    return codes if re.search("%[pzZ]", date) else date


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
    """No part may be left out between two others, as the month is in %d/%M/%Y."""
    parts = {*form.groupindex} | ({"month"} if "name" in form.groupindex else set())
    weekly = bool(parts & parser.WEEKS)
    if weekly and not parts & {"weekday", "day_name", "day"}:
        raise ValueError(f"the date format {date_format!r} has no weekday; add %u")
    parts |= {"month", "day"} if weekly or "ordinal" in parts else set()
    rungs = [rung for rung, part in enumerate(_LADDER) if part in parts] or [-1, 1]
    if lacking := [
        part for part in list(_LADDER)[max(rungs[0], 0) : rungs[-1]] if part not in parts
    ]:
        raise ValueError(
            f"the date format {date_format!r} has no {lacking[0]}; write it as "
            f"{_LADDER[lacking[0]]}" + ", since %M is the minute" * (lacking[0] == "month")
        )
