"""The mortgage pipeline workbook: its inputs, and a sheet for each table that HSC_PIPELINE spills."""

from collections.abc import Sequence

from xlsxwriter.utility import xl_col_to_name

from hsc_xl.excel.workbooks.kit import DATE, GENERAL, ONE, PERCENT, RED, TEXT, TWO, WHOLE, Book, Series, Sheet
from hsc_xl.excel.workbooks.pipeline_offer import add_offer_sheet
from hsc_xl.excel.workbooks.pipeline_summary import GROUPS, add_summary, pipeline_call
from hsc_xl.mortgage import report, synthetic
from hsc_xl.mortgage.assumptions import Assumptions
from hsc_xl.mortgage.offer import LOCK_TYPES, REPAYMENTS

TITLE = "Mortgage pipeline: cost, risk and hedge"

OFFER_ROWS = 5000
HEADER_ROW = 5
# Of the result columns that are not whole amounts of money.
NUMBERS = {
    **dict.fromkeys(("id", "lock_type", "scenario", "closing_month", "method_used", "status", "reason"), TEXT),
    **dict.fromkeys(("cost_bp", "weighted_cost_bp", "surcharge_bp", "weighted_surcharge_bp"), ONE),
    **dict.fromkeys(("convexity", "weighted_convexity", "annuity"), TWO),
    **dict.fromkeys(("swap_rate", "par_rate"), "0.000%"),
    **dict.fromkeys(("tenor", "model_tenor"), GENERAL),
    "start_date": DATE,
}
WIDTHS = {"id": 12, "lock_type": 17, "scenario": 34, "start_date": 13, "status": 30, "reason": 110}


def build(book: Book) -> None:
    offers = synthetic.synthetic_offers()
    add_summary(book)
    _market(book)
    _offers(book, synthetic.offer_cells(offers))
    add_offer_sheet(book, next(offer.id for offer in offers if offer.lowest_rate and offer.loan.fixed_period == 10))
    units = "Money in EUR; a positive cost is the bank's loss. Weighted figures are multiplied by pull-through."
    _result(book, "Results", "Cost and risk of each offer", units, "offers", report.OFFER_COLUMNS, len(offers))
    _totals(book, units)
    swaps = "Forward-starting payer swaps with a yearly fixed leg. Notional cancels the DV01 weighted by pull-through."
    buckets = len({(offer.loan.fixed_period, offer.closing_date.month) for offer in offers})
    _result(book, "Hedge", "Hedge by tenor and closing month", swaps, "hedge", report.HEDGE_COLUMNS, buckets)
    net = "Change is in the weighted cost. Net change is what is left after the gain on today's hedge."
    scenarios = len(Assumptions().scenarios()) + 1
    _result(book, "Scenarios", "Scenarios", net, "scenarios", report.SCENARIO_COLUMNS, scenarios)
    reasons = "Offers that have no value, by their place in the list. With none, only the header shows."
    _result(book, "Rejected", "Rejected offers", reasons, "rejected", report.REJECTED_COLUMNS, 10)


def _market(book: Book) -> None:
    subtitle = "The curve and the parameters are synthetic: replace them with your own. Spare rows may stay empty."
    sheet = book.sheet("Market", "Market data and assumptions", subtitle, [12, 12, 3, 22, 13, *[11] * 5, 16])
    sheet.legend("I2")

    sheet.section("B4:C4", "Zero curve")
    header, *pillars = synthetic.curve_cells()
    sheet.header("B5", header)
    sheet.fill("B6:C35", "input", [GENERAL, "0.000%"])
    sheet.rows("B6", pillars, numbers=[GENERAL, "0.000%"])
    sheet.define("curve", "B5:C35")
    sheet.paragraph(
        "B36:L36", "Tenors in years. Zero rates are continuously compounded, ACT/365F, and may be negative."
    )

    sheet.section("E4:L4", "Assumptions")
    usual = Assumptions()
    fields = (
        ("valuation_date", synthetic.VALUATION_DATE, DATE, "the lowest rates so far run through this day"),
        ("monitoring_days", usual.monitoring_days, "0", "days between looks at the rate, counted back from closing"),
        ("volatility_shock", usual.volatility_shock, "0%", "scenario: volatilities move by this share of themselves"),
        ("pull_through_slope", usual.pull_through_slope, "0%", "scenario: points of pull-through for each 100 bp"),
        ("delay_days", usual.delay_days, "0", "scenario: every closing slips by this many days"),
    )
    for row, (name, value, number, meaning) in enumerate(fields, 5):
        sheet.fill(f"G{row}:L{row}", "unit")
        sheet.field(f"E{row}", name, value, number, name, meaning)
    # The percentages go in as whole basis points, which read the same under any decimal mark.
    terms = (
        '="monitoring_days="&monitoring_days&"; delay_days="&delay_days'
        '&"; volatility_shock="&ROUND(volatility_shock*10000,0)&"bp"'
        '&"; pull_through_slope="&ROUND(pull_through_slope*10000,0)&"bp"'
    )
    sheet.put("E10", "Terms", "label")
    sheet.fill("F10:L10", "unit")
    sheet.put("F10", terms, "unit", name="terms")

    sheet.section("E12:L12", "Shifted Heston parameters of the swap rate")
    header, *models = synthetic.model_cells()
    numbers = [GENERAL, "0.0000", TWO, "0.0000", TWO, TWO, PERCENT]
    sheet.header("E13", [*header, "volatility today"])
    sheet.fill("E14:K21", "input", numbers)
    sheet.rows("E14", models, numbers=numbers)
    sheet.rows("L14", [[f'=IF(F{row}="","",SQRT(F{row}))'] for row in range(14, 22)], "output", "0.0%")
    sheet.define("parameters", "E13:K21")
    sheet.paragraph("E22:L22", "An offer takes the row nearest its fixed-rate period. v0 and vbar are variances.")

    line = Series("Zero rate", "B6:B35", "C6:C35")
    sheet.chart("E24:L35", "scatter", "Zero curve", [line], "Years", x_number="0", y_number="0.0%")
    sheet.worksheet.fit_to_pages(1, 1)


def _offers(book: Book, cells: list[list[object]]) -> None:
    subtitle = f"Synthetic offers, one row for each loan part. Paste up to {OFFER_ROWS:,} of your own under the header."
    widths = [12, 12, 18, 13, 13, 13, 12, 9, 13, 10, 14, 13, 13]
    numbers = [TEXT, WHOLE, TEXT, DATE, DATE, PERCENT, PERCENT, PERCENT, GENERAL, GENERAL, TEXT, "0.0%", "0%"]
    hints = ["", "EUR", "or its Dutch name", "optional", "expected", "", "so far", "over swap", "years", "years"]
    hints += ["", "a year", "chance to close"]
    sheet = book.sheet("Offers", "Open offers", subtitle, widths)
    sheet.legend("L2")
    _format_columns(sheet, widths, numbers)
    for column, (hint, number) in enumerate(zip(hints, numbers, strict=True), 1):
        sheet.put(
            f"{xl_col_to_name(column)}4", hint or None, "note", number, align="left" if number == TEXT else "right"
        )
    sheet.header(f"B{HEADER_ROW}", [str(name) for name in cells[0]], numbers)
    first, last = HEADER_ROW + 1, HEADER_ROW + OFFER_ROWS
    sheet.rows(f"B{first}", cells[1:], numbers=numbers)
    sheet.choices(f"D{first}:D{last}", [*LOCK_TYPES, "offerterente", "dagrente", "dalrente"], strict=False)
    sheet.choices(f"L{first}:L{last}", REPAYMENTS, strict=False)
    sheet.define("offers", f"B{HEADER_ROW}:N{last}")
    sheet.freeze(HEADER_ROW, 2)


def _result(book: Book, name: str, title: str, subtitle: str, output: str, columns: Sequence[str], rows: int) -> None:
    widths = [WIDTHS.get(column, max(12, len(column) + 2)) for column in columns]
    numbers = [NUMBERS.get(column, WHOLE) for column in columns]
    sheet = _result_sheet(book, name, title, subtitle, widths)
    _format_columns(sheet, widths, numbers)
    area = f"B4:{xl_col_to_name(len(columns))}{4 + rows}"
    sheet.spill(area, f"={pipeline_call(output)}", numbers, header=True, name=f"{output}_table")
    sheet.freeze(4, 2)


def _totals(book: Book, subtitle: str) -> None:
    """Turned on its side, because the table has many more figures than groups."""
    sheet = _result_sheet(book, "Totals", "Totals by lock type", subtitle, [26, *[18] * len(GROUPS)])
    area = f"B4:H{3 + len(report.SUMMARY_COLUMNS)}"
    formula = f"=TRANSPOSE({pipeline_call('summary')})"
    sheet.spill(area, formula, [TEXT, *[WHOLE] * len(GROUPS)], header=True, name="summary_table")
    for row, figure in enumerate(report.SUMMARY_COLUMNS[1:-1], 5):
        sheet.fill(f"C{row}:H{row}", "output", NUMBERS.get(figure, WHOLE))
    sheet.freeze(4, 2)


def _result_sheet(book: Book, name: str, title: str, subtitle: str, widths: Sequence[float]) -> Sheet:
    sheet = book.sheet(name, title, subtitle, widths)
    sheet.put("B3", '=IF(pipeline_status="ok","",pipeline_status)', "note", font_color=RED, bold=True)
    return sheet


def _format_columns(sheet: Sheet, widths: Sequence[float], numbers: Sequence[str]) -> None:
    """Number formats for the rows that a longer pipeline adds."""
    for column, (width, number) in enumerate(zip(widths, numbers, strict=True), 1):
        sheet.worksheet.set_column(column, column, width, sheet.book.format("output", number, bottom=0))
