"""The pricer workbook's calibration sheet, on a synthetic volatility surface."""

from datetime import date

from hsc_xl.excel.workbooks.kit import DATE, FOUR, GENERAL, PALETTE, PERCENT, TEXT, TWO, Book, Series
from hsc_xl.heston.parameters import PARAMETER_NAMES

VALUATION_DATE, SPOT = date(2026, 6, 30), 100.0

_EXPIRIES = ("3M", "6M", "9M", "1Y", "2Y")
_RATES = (0.028, 0.029, 0.0295, 0.030, 0.031)
# A strike, then its Black volatility in percent at each expiry. Made up, with the skew of an equity index.
_QUOTES = (
    (80, 28.3, 26.6, 25.7, 25.1, 23.9),
    (85, 26.1, 24.9, 24.3, 23.9, 23.2),
    (90, 23.8, 23.1, 22.9, 22.7, 22.5),
    (95, 21.5, 21.4, 21.5, 21.6, 21.8),
    (100, 19.2, 19.7, 20.1, 20.4, 21.1),
    (105, 17.1, 18.0, 18.7, 19.3, 20.5),
    (110, 15.7, 16.6, 17.5, 18.3, 19.8),
    (115, 15.2, 15.7, 16.6, 17.4, 19.2),
    (120, None, 15.2, 15.9, 16.6, 18.7),
)
_CALL = "HSC_CALIBRATE(quotes,quoted_spot,quoted_rates,quoted_dividend,,fixed_parameters,quote_date,"


def add(book: Book) -> None:
    subtitle = "Fits Heston to Black volatilities and feeds the result to Pricer. The quotes are synthetic."
    sheet = book.sheet("Calibration", "Calibration", subtitle, (17, 12, 12, 12, 12, 12, 2, 17, 12, 12, 12, 12, 12))
    sheet.legend("L1")
    sheet.section("B4:D4", "Market when quoted")
    sheet.field("B5", "Date", VALUATION_DATE, DATE, "quote_date")
    sheet.field("B6", "Spot", SPOT, TWO, "quoted_spot")
    sheet.field("B7", "Dividend yield", 0.01, PERCENT, "quoted_dividend", "continuous")
    sheet.section("B9:D9", "Hold fixed")
    for at, name in enumerate(PARAMETER_NAMES):
        sheet.field(f"B{10 + at}", name, None, FOUR, unit="blank: fitted")
    sheet.define("fixed_parameters", "B10:C14")

    sheet.section("I4:N4", "Fit")
    sheet.fill("L5:N14", "unit")
    sheet.spill("I5:K14", f'={_CALL}"output=summary")', (TEXT, FOUR, TEXT))
    sheet.fill("J5:J9", "key", FOUR)
    sheet.fill("J10:J11", "output", PERCENT)
    sheet.fill("J13:J14", "output", GENERAL)
    sheet.fill("K5:K14", "unit")
    sheet.define("calibrated", "I5:J9")

    last = 18 + len(_QUOTES)
    sheet.section("B16:G16", "Quoted volatilities; gaps are allowed")
    sheet.put("B17", "Rate, continuous", "label", align="right")
    sheet.rows("C17", [_RATES], numbers=PERCENT)
    sheet.define("quoted_rates", "C17:G17")
    sheet.header("B18", ("strike",))
    sheet.rows("C18", [_EXPIRIES])
    grid = [[strike, *(vol and round(vol / 100, 4) for vol in vols)] for strike, *vols in _QUOTES]
    sheet.rows("B19", grid, numbers=(TWO, *[PERCENT] * len(_EXPIRIES)))
    sheet.define("quotes", f"B18:G{last}")

    sheet.section("I16:N16", "Model volatilities")
    sheet.header("I18", ("strike", *(f"={column}18" for column in "CDEFG")))
    sheet.rows("I19", [[f"=B{row}"] for row in range(19, last + 1)], "output", TWO)
    sheet.spill(f"J19:N{last}", f'={_CALL}"output=model_vols")', PERCENT)

    strikes, top, bottom = f"B19:B{last}", last + 2, last + 16
    for area, title, chosen in ((f"B{top}:G{bottom}", "Short", (0, 1)), (f"I{top}:N{bottom}", "Long", (2, 3, 4))):
        series = []
        for at in chosen:
            quoted, model = "CDEFG"[at], "JKLMN"[at]
            name = f"={sheet.reference(f'{quoted}18')}"
            series.append(Series(name, strikes, f"{quoted}19:{quoted}{last}", markers=True, colour=PALETTE[at]))
            series.append(Series(name, strikes, f"{model}19:{model}{last}", colour=PALETTE[at]))
        sheet.chart(
            area,
            "scatter",
            f"{title} expiries: quotes (points) and model (lines)",
            series,
            "Strike",
            "",
            "0",
            "0%",
        )
    sheet.worksheet.fit_to_pages(1, 1)
