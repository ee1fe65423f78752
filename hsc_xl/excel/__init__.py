"""The Excel side: formulas, the add-in, macros, headless recalculation and workbooks."""
