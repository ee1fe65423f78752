"""Which arguments of Excel's functions are single values.

Given an array there, Excel calculates the function for each element. formualizer does not: ISNUMBER(A1:A9) is one
FALSE and COUNTIF(A:A, B1:B9) is 0, with no error. So we have to know these arguments, and do it ourselves.
"""


def _names(listing: str) -> frozenset[str]:
    return frozenset(listing.split())


_ALL_SINGLE = _names("""
    ABS ACOS ACOSH ASIN ASINH ATAN ATAN2 ATANH CEILING CEILING.MATH COMBIN COS COSH DEGREES ERF ERFC EVEN EXP FACT FLOOR
    FLOOR.MATH GAMMA GAMMALN INT LN LOG LOG10 MOD MROUND ODD POWER QUOTIENT RADIANS ROUND ROUNDDOWN ROUNDUP SIGN SIN
    SINH SQRT TAN TANH TRUNC
    BETA.DIST BETA.INV BINOM.DIST CHISQ.DIST CHISQ.INV EXPON.DIST GAMMA.DIST GAMMA.INV LOGNORM.DIST LOGNORM.INV
    NORM.DIST NORM.INV NORM.S.DIST NORM.S.INV NORMDIST NORMINV NORMSDIST NORMSINV PHI POISSON.DIST STANDARDIZE T.DIST
    T.INV
    ADDRESS CHAR CLEAN CODE CONCATENATE DOLLAR EXACT FIND FIXED LEFT LEN LOWER MID NUMBERVALUE PROPER REPLACE REPT RIGHT
    SEARCH SUBSTITUTE T TEXT TEXTAFTER TEXTBEFORE TRIM UNICHAR UNICODE UPPER VALUE
    DATE DATEDIF DATEVALUE DAY DAYS DAYS360 EDATE EOMONTH HOUR ISOWEEKNUM MINUTE MONTH SECOND TIME TIMEVALUE WEEKDAY
    WEEKNUM YEAR YEARFRAC
    CUMIPMT CUMPRINC EFFECT FV IPMT NOMINAL NPER PMT PPMT PV RATE
    ISERR ISERROR ISEVEN ISLOGICAL ISNONTEXT ISNUMBER ISODD N NOT
""")
_SOME_SINGLE = (
    dict.fromkeys(_names("MATCH XMATCH XLOOKUP LOOKUP RANK RANK.AVG RANK.EQ NPV FORECAST FORECAST.LINEAR"), (0,))
    | dict.fromkeys(_names("VLOOKUP HLOOKUP"), (0, 2))
    | dict.fromkeys(_names("COUNTIF SUMIF AVERAGEIF LARGE SMALL QUARTILE QUARTILE.INC QUARTILE.EXC"), (1,))
    | dict.fromkeys(_names("PERCENTILE PERCENTILE.INC PERCENTILE.EXC"), (1,))
    | dict.fromkeys(_names("WORKDAY WORKDAY.INTL NETWORKDAYS NETWORKDAYS.INTL"), (0, 1))
    | dict.fromkeys(_names("SUMIFS AVERAGEIFS MAXIFS MINIFS"), tuple(range(2, 255, 2)))
    | {"COUNTIFS": tuple(range(1, 255, 2)), "IFS": tuple(range(0, 255, 2))}
    | {"INDEX": (1, 2), "CHOOSE": (0,), "SWITCH": (0,)}
)

# An array as the index or a condition of these makes every argument go element by element.
SELECTORS = _names("CHOOSE IFS SWITCH")
# The engine does calculate these for each element. "" is a pair of parentheses.
ELEMENTWISE = _names("IF IFERROR IFNA ISBLANK ISNA ISTEXT") | {""}
# Each gives one value, unless an argument that should be a single value is an array.
ONE_RESULT = (_ALL_SINGLE | _SOME_SINGLE.keys()) - SELECTORS - {"INDEX", "XLOOKUP"} | _names("""
    AND AVERAGE COLUMNS COUNT COUNTA FALSE INFO MAX MIN NA NOW OR PI ROWS SINGLE SUBTOTAL SUM SUMPRODUCT TODAY TRUE
""")


def takes_single(function: str, argument: int) -> bool:
    return function in _ALL_SINGLE or argument in _SOME_SINGLE.get(function, ())
