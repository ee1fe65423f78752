"""Builders of the shipped workbooks. `python -m hsc_xl.excel.workbooks` regenerates them."""
