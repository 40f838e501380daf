"""Numbers and tables as LLVM values."""

import ast
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]

INT, FLOAT, BOOL, POINTER = ir.IntType(64), ir.DoubleType(), ir.IntType(1), ir.PointerType()
BYTE = ir.IntType(8)

# LLVM's instruction for integers, and for floats.
_OPERATORS: dict[type, tuple[str | None, str | None]] = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: (None, "fdiv"),
    ast.LShift: ("shl", None),
    ast.RShift: ("ashr", None),
    ast.BitAnd: ("and_", None),
}
COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


class Unsupported(TypeError):
    """The code uses Python beyond the subset."""


@dataclass(frozen=True)
class Table:
    """An array of one or two dimensions. `rows` and `columns` are LLVM integers."""

    name: str
    dtype: np.dtype[Any]
    address: Any
    rows: Any
    columns: Any


@dataclass(frozen=True)
class Place:
    """A number or a record in a table. Places with different names never overlap."""

    name: str
    dtype: np.dtype[Any]
    address: Any

    @property
    def stored_type(self) -> Any:
        return FLOAT if self.dtype.kind == "f" else ir.IntType(8 * self.dtype.itemsize)


def constant(value: object) -> Any:
    types = {bool: BOOL, int: INT, float: FLOAT}
    if type(value) not in types:
        raise Unsupported(f"{value!r} is not a number")
    return ir.Constant(types[type(value)], value)


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """LLVM's builder, with Python's rules for mixing booleans, integers and floats."""

    def convert(self, value: Any, wanted: Any) -> Any:
        if value.type == wanted:
            return value
        if wanted == BOOL:
            return self.compare("!=", value, constant(0))
        if value.type == FLOAT:
            raise Unsupported("a float cannot become an integer")
        value = self.zext(value, INT) if value.type == BOOL else value
        return self.sitofp(value, FLOAT) if wanted == FLOAT else self.trunc(value, wanted)

    def compare(self, symbol: str, left: Any, right: Any) -> Any:
        left, right = self._alike(left, right)
        return self.fcmp_ordered(symbol, left, right) if left.type == FLOAT else self.icmp_signed(symbol, left, right)

    def extreme(self, symbol: str, left: Any, right: Any) -> Any:
        return self.select(self.compare(symbol, right, left), *self._alike(right, left))

    def arithmetic(self, operator: ast.operator, left: Any, right: Any) -> Any:
        left, right = self._alike(self.convert(left, FLOAT) if isinstance(operator, ast.Div) else left, right)
        if isinstance(operator, ast.FloorDiv) and left.type == INT:
            # The machine rounds toward zero, and Python rounds down.
            rest = self.srem(left, right)
            rounded_up = self.and_(self.convert(rest, BOOL), self.compare("<", self.xor(rest, right), constant(0)))
            return self.sub(self.sdiv(left, right), self.zext(rounded_up, INT))
        instruction = _OPERATORS.get(type(operator), (None, None))[left.type == FLOAT]
        if instruction is None:
            raise Unsupported(f"{type(operator).__name__} is not available for {left.type}")
        return getattr(self, instruction)(left, right)

    def advance(self, address: Any, byte_count: Any) -> Any:
        return self.gep(address, [byte_count], inbounds=True, source_etype=BYTE)

    def read(self, place: Place) -> Any:
        value = self._tag(self.load(place.address, typ=place.stored_type), place)
        return value if value.type == FLOAT else self.sext(value, INT)

    def write(self, place: Place, value: Any) -> None:
        self._tag(self.store(self.convert(value, place.stored_type), place.address), place)

    def _alike(self, left: Any, right: Any) -> tuple[Any, Any]:
        common = FLOAT if FLOAT in (left.type, right.type) else INT
        return self.convert(left, common), self.convert(right, common)

    def _tag(self, access: Any, place: Place) -> Any:
        # Told that different fields never overlap, LLVM can keep them in registers.
        node = self.module.add_metadata
        kind = node([place.name, node(["tables"]), constant(0)])
        access.set_metadata("tbaa", node([kind, kind, constant(0)]))
        return access
