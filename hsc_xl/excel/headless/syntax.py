"""Formula text as a tree of calls, built on formualizer's tokenizer."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

import formualizer
from formualizer import TokenSubType, TokenType

from hsc_xl.errors import InputError

# Excel saves an add-in's function behind a link, [1]! or 'C:\...\hsc.xlam'!, or behind a marker for its origin.
_PREFIXES = re.compile(r"^(?:.*!)?(?:_xl(?:l|udf|fn|ws)\.)*", re.IGNORECASE | re.DOTALL)
_MAX_NESTING = 100  # Excel allows 64 levels of functions


@dataclass(frozen=True, slots=True)
class Reference:
    """A range, a defined name or a part of a table."""

    text: str


@dataclass(frozen=True, slots=True)
class Function:
    """A call, or plain parentheses when `name` is empty. A skipped argument is an empty list."""

    name: str
    arguments: list[list["Node"]] = field(default_factory=lambda: [[]])


Node = str | Reference | Function


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> list[Node]:
    """Function names lose Excel's prefixes, and A1# becomes ANCHORARRAY(A1), as Excel saves it."""
    try:
        tokens = formualizer.tokenize(f"={text}").tokens()
    except formualizer.TokenizerError as error:
        raise InputError(f"the formula cannot be read: {error}") from None
    stack, braces = [Function("")], 0
    for token in tokens:
        kind, nodes = token.token_type, stack[-1].arguments[-1]
        opens = token.subtype == TokenSubType.Open
        if kind == TokenType.Array or braces:
            braces += (1 if opens else -1) * (kind == TokenType.Array)
            nodes.append(token.value)
        elif kind in (TokenType.Func, TokenType.Paren) and opens:
            nodes.append(call := Function(_PREFIXES.sub("", token.value[:-1]).upper()))
            stack.append(call)
            if len(stack) > _MAX_NESTING:
                raise InputError(f"the formula nests more than {_MAX_NESTING} levels deep")
        elif kind in (TokenType.Func, TokenType.Paren):
            stack.pop()
        elif kind == TokenType.Sep and token.value != ",":
            raise InputError("the formula has ; between arguments, but a file holds commas whatever Excel shows")
        elif token.value == ",":
            stack[-1].arguments.append([])
        elif kind == TokenType.Operand and token.subtype == TokenSubType.Range:
            nodes.append(Reference(token.value))
        elif kind == TokenType.OpPostfix and token.value == "#" and nodes:
            nodes.append(Function("ANCHORARRAY", [[nodes.pop()]]))
        elif kind != TokenType.Whitespace or nodes:
            nodes.append(token.value)
    return stack[0].arguments[0] if len(stack[0].arguments) == 1 else [stack[0]]
