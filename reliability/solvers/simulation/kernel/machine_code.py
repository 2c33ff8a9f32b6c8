"""A function as machine code that stands alone: numba makes it, and llvmlite loads it.

numba's own cache needs numba, which takes longer to import and set up than most reports spend simulating.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from sojourn.reliability.solvers.simulation.kernel.jit import MARKED

# The kernel allocates nothing, so it needs neither reference counts nor rewrites of array expressions.
_OPTIONS = {"error_model": "numpy", "no_rewrites": True, "_nrt": False}
_SYMBOL = "sojourn_entry"
_SUCCESS = (0, -2)  # returning a value, and returning None


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell them on every system
        return ""


def host() -> str:
    """All that the code depends on besides its source."""
    return f"{llvmlite.__version__} {llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_features()}"


def _target_machine() -> Any:
    """For this very processor, with the settings of numba's own."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "pic" if "ppc" in target.name else "default"
    return target.create_target_machine(
        llvm.get_host_cpu_name(), _features(), opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )


def object_code(function: Callable[..., None], signature: Any) -> bytes:
    """`function` for numba's `signature`, with the marked functions that it calls. It needs only libm."""
    import numba
    from numba.extending import register_jitable

    while MARKED:
        register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(MARKED.pop())
    built = numba.cfunc(signature, **_OPTIONS)(function)
    module, machine = llvm.parse_assembly(built.inspect_llvm()), _target_machine()
    # numba's wrapper for C reports errors through numba's own library, so the function within is taken.
    inner = module.get_function(built.native_name.removeprefix("cfunc."))
    assert len(list(inner.arguments)) == 2 + len(signature.args), "numba's calling convention has changed"
    for part in (*module.functions, *module.global_variables):
        if not part.is_declaration:
            part.linkage = "internal"
    inner.name, inner.linkage = _SYMBOL, "external"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def loaded(code: bytes, *kinds: Any) -> Callable[..., None]:
    """The function in `code`, whose arguments are of these C types. It runs without Python's global lock."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    # numba's functions take places for a result and for an exception, and return a status.
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *kinds)
    function = prototype(engine.get_function_address(_SYMBOL))
    function.engine = engine  # type: ignore[attr-defined]  # which owns the code's memory

    def call(*arguments: int) -> None:
        if function(*(ctypes.byref(ctypes.c_void_p()) for _ in range(2)), *arguments) not in _SUCCESS:
            raise RuntimeError("the compiled code raised an exception")

    return call
