"""Translates annotated Python functions to LLVM, one method for each kind of syntax.

A function takes a named tuple of arrays and then numbers, and returns a number or nothing. It may use assignments,
`if`, `while`, `for` over `range`, `continue`, arithmetic, comparisons, constants of its module, other such functions,
`min`, `max`, `abs`, `float`, `int`, `len` and `math.log`. A variable keeps the type of its first value. Integers wrap
at 64 bits. Indices are not checked, and must not be negative.
"""

import ast
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]

from scheduling.solver.native.values import (
    BOOL,
    COMPARISONS,
    FLOAT,
    INT,
    POINTER,
    Builder,
    Place,
    Table,
    Unsupported,
    constant,
)

_TYPES = {int: INT, float: FLOAT, bool: BOOL, None: ir.VoidType()}
# At run time the named tuple is a row of these 64-bit words for each array.
WORDS = ("address", "rows", "columns")

Layout = Mapping[str, np.dtype[Any]]


def translate(module: Any, layout: Layout, function: Callable[..., Any]) -> Any:
    """Add the function, and those that it calls, to an LLVM module."""
    name = f"{function.__module__}.{function.__name__}"
    if name not in module.globals:
        signature = inspect.signature(function)
        numbers = [_TYPES[parameter.annotation] for parameter in list(signature.parameters.values())[1:]]
        native = ir.Function(module, ir.FunctionType(_TYPES[signature.return_annotation], [POINTER, *numbers]), name)
        native.linkage = "internal"
        _Translator(layout, function, native).visit(ast.parse(textwrap.dedent(inspect.getsource(function))).body[0])
    return module.globals[name]


class _Translator(ast.NodeVisitor):
    def __init__(self, layout: Layout, function: Callable[..., Any], native: Any) -> None:
        self.layout, self.function, self.native = layout, function, native
        self.entry = Builder(native.append_basic_block())
        self.code = Builder(native.append_basic_block())
        self.tables_name = ""
        # Each variable's stack slot, and a value that it has held, which tells its type.
        self.variables: dict[str, tuple[Any, Any]] = {}
        self.loop_heads: list[Any] = []

    def generic_visit(self, node: ast.AST) -> Any:
        raise Unsupported(f"{self.function.__name__} cannot use `{ast.unparse(node)}`")

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        self.tables_name, first_block = node.args.args[0].arg, self.code.block
        for parameter, value in zip(node.args.args[1:], self.native.args[1:], strict=True):
            self.assign(ast.Name(parameter.arg), value)
        self.run(node.body[1:] if ast.get_docstring(node) else node.body)
        if self.native.ftype.return_type == _TYPES[None]:
            self.code.ret_void()
        else:
            self.code.unreachable()
        self.entry.branch(first_block)

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self.assign(node.target, self.code.arithmetic(node.op, self.visit(node.target), self.visit(node.value)))

    def visit_Return(self, node: ast.Return) -> None:
        if node.value is None:
            self.code.ret_void()
        else:
            self.code.ret(self.code.convert(self.visit(node.value), self.native.ftype.return_type))
        self.code.position_at_end(self.native.append_basic_block())

    def visit_Continue(self, node: ast.Continue) -> None:
        self.code.branch(self.loop_heads[-1])
        self.code.position_at_end(self.native.append_basic_block())

    def visit_If(self, node: ast.If) -> None:
        with self.code.if_else(self.truth(node.test)) as branches:
            for branch, statements in zip(branches, (node.body, node.orelse), strict=True):
                with branch:
                    self.run(statements)

    def visit_While(self, node: ast.While) -> None:
        self.loop(node, lambda: self.truth(node.test), lambda: None)

    def visit_For(self, node: ast.For) -> None:
        match node.iter:
            case ast.Call(ast.Name("range"), [*bounds]) if len(bounds) <= 2:
                first, stop = [constant(0), *map(self.visit, bounds)][-2:]
            case _:
                self.generic_visit(node.iter)
        counter = self.entry.alloca(INT)
        self.code.store(first, counter)

        def count() -> None:
            self.assign(node.target, self.code.load(counter))
            self.code.store(self.code.add(self.code.load(counter), constant(1)), counter)

        self.loop(node, lambda: self.code.compare("<", self.code.load(counter), stop), count)

    def visit_Constant(self, node: ast.Constant) -> Any:
        return constant(node.value)

    def visit_Tuple(self, node: ast.Tuple) -> list[Any]:
        return [self.visit(element) for element in node.elts]

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id not in self.variables:
            return constant(self.function.__globals__[node.id])
        slot, sample = self.variables[node.id]
        return replace(sample, address=self.code.load(slot)) if isinstance(sample, Place) else self.code.load(slot)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if isinstance(node.value, ast.Name) and node.value.id == self.tables_name:
            return self.table(node.attr)
        return self.code.read(self.place(node))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        match node:
            case ast.Subscript(ast.Attribute(array, "shape"), ast.Constant(axis)):
                return self.visit(array).columns if axis else self.visit(array).rows
        place = self.place(node)
        return place if place.dtype.names else self.code.read(place)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        return self.code.arithmetic(node.op, self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return self.code.not_(self.truth(node.operand))
        if isinstance(node.op, ast.USub):
            return self.code.arithmetic(ast.Sub(), constant(0), self.visit(node.operand))
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> Any:
        values = [self.visit(operand) for operand in (node.left, *node.comparators)]
        symbols = [COMPARISONS[type(operator)] for operator in node.ops]
        return reduce(self.code.and_, map(self.code.compare, symbols, values, values[1:]))

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        first, *others = node.values
        if not others:
            return self.truth(first)
        rest = ast.BoolOp(node.op, others)
        if isinstance(node.op, ast.And):
            return self.visit(ast.IfExp(first, rest, ast.Constant(False)))
        return self.visit(ast.IfExp(first, ast.Constant(True), rest))

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        outcomes = []
        with self.code.if_else(self.truth(node.test)) as branches:
            for branch, expression in zip(branches, (node.body, node.orelse), strict=True):
                with branch:
                    outcomes.append((self.visit(expression), self.code.block))
        merged = self.code.phi(outcomes[0][0].type)
        for value, block in outcomes:
            merged.add_incoming(value, block)
        return merged

    def visit_Call(self, node: ast.Call) -> Any:
        name, code = ast.unparse(node.func), self.code
        if node.keywords:
            return self.generic_visit(node)
        if inspect.isfunction(self.function.__globals__.get(name)):
            callee = translate(code.module, self.layout, self.function.__globals__[name])
            pairs = zip(node.args[1:], callee.args[1:], strict=True)
            return code.call(callee, [self.native.args[0], *(code.convert(self.visit(a), b.type) for a, b in pairs)])
        match name, [self.visit(argument) for argument in node.args]:
            case "min" | "max", values:
                return reduce(partial(code.extreme, "<" if name == "min" else ">"), values)
            case "abs", [value]:
                return code.extreme(">", value, code.arithmetic(ast.Sub(), constant(0), value))
            case "int" | "float", [value]:
                return code.convert(value, INT if name == "int" else FLOAT)
            case "len", [table]:
                return table.rows
            case "math.log", [value]:
                return code.call(code.module.declare_intrinsic("llvm.log", [FLOAT]), [code.convert(value, FLOAT)])
        return self.generic_visit(node)

    def run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def truth(self, node: ast.expr) -> Any:
        return self.code.convert(self.visit(node), BOOL)

    def loop(self, node: ast.For | ast.While, goes_on: Callable[[], Any], enter: Callable[[], None]) -> None:
        if node.orelse:
            self.generic_visit(node)
        head, body, after = (self.native.append_basic_block() for _ in range(3))
        self.code.branch(head)
        self.code.position_at_end(head)
        self.code.cbranch(goes_on(), body, after)
        self.code.position_at_end(body)
        self.loop_heads.append(head)
        enter()
        self.run(node.body)
        self.code.branch(self.loop_heads.pop())
        self.code.position_at_end(after)

    def assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            for element, part in zip(target.elts, value, strict=True):
                self.assign(element, part)
        elif isinstance(target, ast.Name):
            held = value.address if isinstance(value, Place) else value
            if target.id not in self.variables:
                self.variables[target.id] = (self.entry.alloca(held.type), value)
            slot, sample = self.variables[target.id]
            if sample.name != value.name if isinstance(value, Place) else sample.type != value.type:
                raise Unsupported(f"{self.function.__name__} changes the type of `{target.id}`")
            self.code.store(held, slot)
        else:
            self.code.write(self.place(target), value)

    def table(self, name: str) -> Table:
        first = len(WORDS) * list(self.layout).index(name)
        words = []
        for position, kind in enumerate((POINTER, INT, INT), start=first):
            words.append(self.code.load(self.code.advance(self.native.args[0], constant(8 * position)), typ=kind))
            words[-1].set_metadata("invariant.load", self.code.module.add_metadata([]))
        return Table(name, self.layout[name], *words)

    def place(self, node: ast.expr) -> Place:
        code = self.code
        if isinstance(node, ast.Attribute):
            record = self.visit(node.value)
            dtype, offset = record.dtype.fields[node.attr]
            return Place(f"{record.name}.{node.attr}", dtype, code.advance(record.address, constant(offset)))
        assert isinstance(node, ast.Subscript)
        table, index = self.visit(node.value), self.visit(node.slice)
        if isinstance(index, list):
            index = code.add(code.mul(index[0], table.columns), index[1])
        address = code.advance(table.address, code.mul(index, constant(table.dtype.itemsize)))
        return Place(table.name, table.dtype, address)
