"""Recalculating a workbook without Excel. `recalc.recalculate` is the way in."""
