"""Functions that LLVM compiles on first use. Python calls them, and so may other routines."""

import ctypes
import inspect
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from systems.native.listing import OPEN, Listing, now
from systems.native.memory import Memory, scalar, stored
from systems.native.staged import Staged
from systems.native.terms import INDEX, POINTER, apply, converted

# LLVM's levels. The first compiles in a quarter of the time, and runs a third as fast, to the
# same digits. Those above the second take longer and gain nothing.
QUICK, FAST = 0, 1
_DATA = object.__basicsize__  # where NumPy's C interface has the address of an array's numbers

COMPILING = threading.RLock()  # one thread at a time writes code, and so none repeats another's
if hasattr(os, "register_at_fork"):  # a child would wait for ever for a thread that it lacks
    os.register_at_fork(
        before=COMPILING.acquire,
        after_in_parent=COMPILING.release,
        after_in_child=COMPILING.release,
    )


@cache
def _llvm() -> tuple[Any, Any, dict[str, Any]]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # then the processor's name implies them
        features = ""
    options = {"cpu": llvm.get_host_cpu_name(), "features": features, "jit": True}
    return llvm, llvm.Target.from_triple(llvm.get_process_triple()), options


def _machine_code(text: str, level: int) -> Any:
    llvm, target, options = _llvm()
    module, machine = llvm.parse_assembly(text), target.create_target_machine(opt=level, **options)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()  # puts variables into registers
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(0)))
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


def _entry(kinds: list[str]) -> str:
    """The way in from Python. It takes the arrays themselves, since ctypes is slow to open them."""
    lines, given = [], []
    for k, kind in enumerate(kinds):
        if kind == POINTER:
            lines.append(f"%p{k} = getelementptr i8, ptr %a{k}, i64 {_DATA}")
            lines.append(f"%d{k} = load ptr, ptr %p{k}")
        given.append(f"ptr %d{k}" if kind == POINTER else f"{kind} %a{k}")
    head = ", ".join(f"{kind} %a{k}" for k, kind in enumerate(kinds))
    lines += [f"%status = call i64 @body({', '.join(given)})", "ret i64 %status"]
    return "\n".join([f"\ndefine i64 @entry({head}) nounwind {{", *lines, "}"])


class Routine:
    """A function whose arguments are annotated as `Memory`, or else are whole numbers.

    It has no result, but writes to arrays that the caller has made with `empty`. Those come after
    the arrays that it reads. It runs with Python's lock released, and Ctrl-C waits for its end.
    With some `patience` it is compiled the quick way, until so much work has been `charged`.
    """

    def __init__(self, function: Callable[..., None], patience: int = 0) -> None:
        self._patience, self._engines = patience, list[Any]()
        self._function: Any = function
        listed = inspect.signature(function).parameters.values()
        self._is_array = [argument.annotation is Memory for argument in listed]
        self._last = max(k for k, is_array in enumerate(self._is_array) if is_array)
        self._run: Any = None

    def __call__(self, *arguments: Any) -> None:
        if self._run is None:
            self._compile()
        pairs = zip(self._is_array, arguments, strict=True)
        if type(arguments[self._last]) is Memory:
            given = [
                stored(a).pointer if array else converted(scalar(a), INDEX) for array, a in pairs
            ]
            now().called.append(self)
            now().fail_if(apply("eq", now().call(self._address, INDEX, *given), 1))
        elif self._run(*[np.ascontiguousarray(a, float) if array else a for array, a in pairs]):
            raise MemoryError

    def _compile(self) -> None:
        with COMPILING, np.errstate(all="ignore"):
            if self._run is not None:
                return
            kinds = [POINTER if is_array else INDEX for is_array in self._is_array]
            listing, depth = Listing(kinds), len(OPEN)
            try:
                OPEN.append(listing)
                self._function(
                    *(Memory(a) if a.kind == POINTER else Staged(a) for a in listing.arguments)
                )
            finally:
                del OPEN[depth:]
            self._text, self._called = listing.text("body") + _entry(kinds), listing.called
            self._link(QUICK if self._patience > 0 else FAST)
            self._function = None  # it may hold a whole model

    def _link(self, level: int) -> None:
        self._engines.append(engine := _machine_code(self._text, level))
        self._address, self._level = engine.get_function_address("body"), level
        types = [ctypes.py_object if is_array else ctypes.c_int64 for is_array in self._is_array]
        self._run = ctypes.CFUNCTYPE(ctypes.c_int64, *types)(engine.get_function_address("entry"))
        if level == FAST:
            self._text = ""  # it is not compiled again

    def charged(self, work: int) -> "Routine":
        """Itself, once it is ready for so much more work."""
        self._patience -= work
        if self._patience <= 0 and self._run is not None and self._level == QUICK:
            with COMPILING:
                if self._level == QUICK:
                    self._link(FAST)
        return self
