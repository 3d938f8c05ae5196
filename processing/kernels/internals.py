"""Every use of Numba's internals, each with a fallback.

All of them only save time. Where one is missing, or the version of Numba is not one that it was
tried with, the kernels are compiled and cached in Numba's ordinary way and give the same results.
"""

import pickle
from contextlib import suppress
from typing import Any

import numba
from llvmlite import binding
from numba import types

from mmwave.compiling import warn_uncached

TRIED_VERSIONS = [(0, 68)]

try:
    from numba.core.caching import FunctionCache
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.cpu import CPUTargetOptions
except ImportError:
    FunctionCache = JITCodeLibrary = Compiler = CPUTargetOptions = object

_IS_TRIED = Compiler is not object and numba.version_info.short in TRIED_VERSIONS

NO_RUNTIME = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}
"""Without Numba's runtime a kernel cannot allocate, and counts no references to its arrays."""


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that loads quickly, and that a full disk or a damaged file cannot stop."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler, which takes a fifth of a short run. Kernels
        # without its runtime call nothing in there.
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            warn_uncached()


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    """A kernel with all its helpers linked in, optimised once as a whole."""

    effort = 3

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # The hot loops are written in vectors. LLVM would vectorise and unroll the short ones that
        # remain, which makes them slower and takes much of the time.
        tuning = binding.create_pipeline_tuning_options(speed_level=self.effort)
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        passes = binding.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


class _ColdKernelCode(_KernelCode):
    effort = 1


class _HelperCode(_KernelCode):
    """A helper. It is only ever linked into kernels, so it needs no machine code of its own."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba does write to one variable of each function, so the engine gets just those.
        whole = self._final_module
        names = (variable.name for variable in whole.global_variables)
        variables = [f'@"{name}" = common global i8* null' for name in names if "NumbaEnv" in name]
        self._final_module = binding.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._stub, self._final_module = self._final_module, whole


def _compiler_of(code: type) -> dict[str, Any]:
    class LeanCompiler(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            state = self.state
            state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            return super().define_pipelines()

    return {"pipeline_class": LeanCompiler} if _IS_TRIED else {}


KERNEL, COLD_KERNEL, HELPER = map(_compiler_of, (_KernelCode, _ColdKernelCode, _HelperCode))
"""Options of `njit`. Numba by itself optimises and assembles a helper again at each level of
calls, which more than doubles LLVM's work."""


def improve_cache(dispatcher: Any) -> None:
    """Give a cached kernel the cache above."""
    if _IS_TRIED and dispatcher.stats.cache_path:
        dispatcher._cache = _Cache(dispatcher.py_func)


def ignore_constants(dispatcher: Any) -> None:
    """Keep Numba from compiling a copy of a helper for each constant that is passed to it."""
    if _IS_TRIED:
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: resolve([*map(types.unliteral, args)], kws)
