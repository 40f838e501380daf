from itertools import product
from typing import NamedTuple

import numpy as np
import pytest

from scheduling.solver.native.binding import bind
from scheduling.solver.native.values import Unsupported


class Tables(NamedTuple):
    grid: np.ndarray


def floor_quotient(tables, left: int, right: int) -> int:
    return left // right


def mixed_numbers(tables, left: int, right: int) -> float:
    return min(left / right, abs(left), 2.5) + (left < right <= 3) - (-left >> 1)


def short_circuit(tables, left: int, right: int) -> int:
    return not left or (left != 3 and right // left > 0)


def loops(tables, left: int, right: int) -> int:
    total = 0
    for number in range(left, right):
        if number == 0:
            continue
        left, total = total, left + number
    while total > 2:
        total -= 3
    return total


def number_the_cells(tables) -> None:
    for row in range(len(tables.grid)):
        for column in range(tables.grid.shape[1]):
            tables.grid[row, column] = -10 * row - column


def uses_a_list(tables) -> int:
    return len([1])


def changes_a_type(tables) -> float:
    value = 1
    value = value / 2
    return value + 1


@pytest.mark.parametrize("function", [floor_quotient, mixed_numbers, short_circuit, loops])
def test_compiled_functions_follow_the_rules_of_python(function):
    tables = Tables(np.zeros((1, 1), np.int32))
    [native] = bind(tables, function)
    pairs = list(product((-7, -6, 0, 3, 8), (-3, 2, 3, 9)))
    assert [native(*pair) for pair in pairs] == [function(tables, *pair) for pair in pairs]


def test_compiled_functions_write_into_the_callers_arrays():
    tables = Tables(np.ones((2, 3), np.int32))
    bind(tables, number_the_cells)[0]()
    assert tables.grid.tolist() == [[0, -1, -2], [-10, -11, -12]]


@pytest.mark.parametrize(("function", "message"), [(uses_a_list, r"cannot use `\[1\]`"), (changes_a_type, "`value`")])
def test_python_beyond_the_subset_is_named_instead_of_miscompiled(function, message):
    with pytest.raises(Unsupported, match=message):
        bind(Tables(np.zeros((1, 1), np.int32)), function)
