"""Immutable records that are cheap to build."""

from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeVar, dataclass_transform

Record = TypeVar("Record")

# named(SomeNamedTuple, values) is twice as fast as the class's own constructor, which shows in a large book.
named = tuple.__new__


@dataclass_transform(frozen_default=True)
def frozen(cls: type[Record]) -> type[Record]:
    """A frozen dataclass with a `__post_init__` check, whose constructor fills the instance dictionary directly.

    The standard one calls object.__setattr__ for each field, which would be a third of the cost of pricing a book row.
    """
    record: Any = dataclass(frozen=True, init=False)(cls)
    names = [field.name for field in fields(record)]
    stores = "".join(f"    values[{name!r}] = {name}\n" for name in names)
    scope: dict[str, Any] = {}
    exec(
        f"def __init__(self, {', '.join(names)}):\n    values = self.__dict__\n{stores}    self.__post_init__()", scope
    )
    record.__init__ = scope["__init__"]
    record.__init__.__qualname__ = f"{cls.__name__}.__init__"
    record.__init__.__defaults__ = tuple(field.default for field in fields(record) if field.default is not MISSING)
    return cls
