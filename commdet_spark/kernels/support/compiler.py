"""numba's compiler, without the work that kernels gain nothing from.

numba optimises every helper and turns it into machine code, only to inline it and do both again. It compiles a helper
anew for each constant that it is passed, and optimises the wrapper that Python calls as hard as the kernel itself.

This overrides private methods. With a release that has not been tried, the ordinary compiler runs.
"""

import contextlib
from types import SimpleNamespace
from typing import Any

import numba
from numba import types

from commdet_spark.kernels.support.cache import NUMBA_IS_TRIED


def _options() -> dict[str, Any]:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class KernelLibrary(JITCodeLibrary):
        def add_ir_module(self, module: Any) -> None:
            for function in module.functions:
                if function.name.startswith("_ZN7cpython"):  # the wrapper, which runs once for a whole block
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            """numba sets up its passes afresh for each function, even for the many that are only declared."""
            module.data_layout = self._codegen._data_layout
            if module.name == "wrapper":
                return
            defined = SimpleNamespace(functions=[one for one in module.functions if not one.is_declaration])
            # Earlier releases may hand the module itself to LLVM.
            super()._optimize_functions(defined if numba.version_info.short >= (0, 68) else module)

    class HelperLibrary(KernelLibrary):
        """Only ever linked into a kernel, where it is optimised."""

        @property
        def codegen(self) -> Any:
            """There is no machine code in which to note the address of a Python environment."""
            return SimpleNamespace(set_env=lambda *_: None)

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

    class KernelCompiler(Compiler):
        def define_pipelines(self) -> Any:
            state = self.state
            kind: Any = HelperLibrary if state.flags.no_cpython_wrapper else KernelLibrary
            state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            return super().define_pipelines()

    return {"pipeline_class": KernelCompiler}


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.Tuple([_widened(member) for member in kind])
    return types.int64 if isinstance(kind, types.IntegerLiteral) and kind.literal_type == types.int64 else kind


def jit(function: Any, **options: Any) -> Any:
    """As `numba.njit`."""
    dispatcher = numba.njit(**{"no_cfunc_wrapper": True, **OPTIONS, **options})(function)
    if OPTIONS:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda kinds, named: template(tuple(map(_widened, kinds)), named)
    return dispatcher


OPTIONS: dict[str, Any] = {}
if NUMBA_IS_TRIED and not getattr(numba.config, "DISABLE_JIT", False):
    with contextlib.suppress(ImportError):
        OPTIONS = _options()
