"""The worksheet formulas as Python functions, and as xlwings UDFs.

Each takes what cells hold (numbers, text, dates, lists of rows) and returns a number or a list of rows. A failure
comes back as an ErrorValue such as "#NUM!"; `hsc_xl.excel.registry.reason` says why.
"""

import sys
from collections.abc import Callable
from typing import Any

from hsc_xl.excel.formula import Formula
from hsc_xl.excel.registry import FORMULAS, call


def _function(formula: Formula) -> Callable[..., Any]:
    names = [argument.name for argument in formula.arguments]
    parameters = [f"{argument.name}=None" if argument.optional else argument.name for argument in formula.arguments]
    # Compiled, as dataclasses do it, so that the signature is real and binding arguments costs nothing.
    source = f"def {formula.name}({', '.join(parameters)}): return _call({formula.name!r}, [{', '.join(names)}])"
    namespace: dict[str, Any] = {"__name__": __name__, "_call": call}
    exec(source, namespace)
    function = namespace[formula.name]
    function.__doc__ = "\n".join([formula.summary, "", *(f"{each.name}: {each.help}" for each in formula.arguments)])
    # Under Excel, xlwings is loaded before us. Elsewhere it would only cost a second, most of it for matplotlib.
    if "xlwings" in sys.modules:
        from hsc_xl.excel.addin.transport import as_udf

        return as_udf(function, {argument.name: argument.help for argument in formula.arguments})
    return function


def __getattr__(name: str) -> Callable[..., Any]:  # also tells type checkers that the formulas exist
    raise AttributeError(f"there is no formula {name}; use one of {', '.join(FORMULAS)}")


__all__ = list(FORMULAS)
globals().update({name: _function(formula) for name, formula in FORMULAS.items()})
