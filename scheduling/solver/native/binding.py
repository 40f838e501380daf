"""Compiles translated functions for this processor, and makes them callable."""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from threading import Lock
from typing import Any

import numpy as np
from llvmlite import binding, ir  # type: ignore[import-untyped]

from scheduling.solver.native.translation import translate
from scheduling.solver.native.values import FLOAT, INT, POINTER

Function = Callable[..., Any]

_C_TYPES: dict[Any, Any] = {INT: ctypes.c_int64, FLOAT: ctypes.c_double, POINTER: ctypes.c_void_p, ir.VoidType(): None}
_compiling = Lock()


def bind(tables: Any, *functions: Function) -> list[Function]:
    """The functions as machine code that releases the interpreter lock, with `tables` as their first argument.

    `tables` is a named tuple of contiguous arrays. The code is compiled once for each combination of their types.
    """
    with _compiling:
        _, compiled = _compile(tuple((name, array.dtype) for name, array in tables._asdict().items()), functions)
    words = np.array([(array.ctypes.data, len(array), array.shape[-1]) for array in tables], np.uint64)
    pointer: Any = words.ctypes.data_as(ctypes.c_void_p)
    # The words are bare addresses, so something must keep the arrays alive.
    pointer.tables = tables
    return [partial(function, pointer) for function in compiled]


@cache
def _compile(layout: tuple[tuple[str, Any], ...], functions: tuple[Function, ...]) -> tuple[Any, list[Function]]:
    """The engine, which owns the machine code, and the functions."""
    source = ir.Module()
    natives = [translate(source, dict(layout), function) for function in functions]
    for native in natives:
        native.linkage = "external"

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    module = binding.parse_assembly(str(source))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    # The loops are a few turns long, so these would only slow the compiling.
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = tuning.slp_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()

    compiled: list[Function] = []
    for native in natives:
        prototype = ctypes.CFUNCTYPE(*(_C_TYPES[kind] for kind in (native.ftype.return_type, *native.ftype.args)))
        compiled.append(prototype(engine.get_function_address(native.name)))
    return engine, compiled
