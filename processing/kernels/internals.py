"""Every use of Numba's internals, each with a fallback.

All of them only save time. Where one is missing, or the version of Numba is not one that it was
tried with, the kernels are compiled and cached in Numba's ordinary way and give the same results.
"""

import inspect
import pickle
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import ir

from mmwave.compiling import warn_uncached

TRIED_VERSIONS = [(0, 68)]

try:
    from numba.core.caching import FunctionCache
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.compiler_machinery import register_pass
    from numba.core.cpu import CPUTargetOptions
    from numba.core.lowering import Lower
    from numba.core.typed_passes import NativeLowering
except ImportError:
    FunctionCache = JITCodeLibrary = Compiler = CPUTargetOptions = object
    Lower = NativeLowering = object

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

    def serialize_using_object_code(self) -> Any:
        # Numba also keeps a function's LLVM code, for others to link in. Nothing links a kernel,
        # and reading that code is most of the time that loading takes, so only its names are kept.
        module = self._final_module
        functions = (each.name for each in module.functions if not each.is_declaration)
        variables = (each.name for each in module.global_variables if "NumbaEnv" in each.name)
        lines = [f'define void @"{name}"() {{ ret void }}' for name in functions]
        lines += [f'@"{name}" = common global i8* null' for name in variables]
        names = binding.parse_assembly("\n".join(lines)).as_bitcode()
        return self.name, "object", (self._get_compiled_object(), names)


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


_NEEDLESS_PASSES = {"nopython_rewrites", "inline_overloads", "inline_inlinables", "with_lifting"}
"""They serve array expressions, `with` blocks and inlining by Numba, and no kernel has those."""
_PLAIN = {str, int, type(None), ir.Loc}
_signatures: dict[Any, Any] = {}


@contextmanager
def _shortcuts(context: Any) -> Iterator[None]:
    """Quicker forms of Numba's two busiest functions, in place only while a kernel is compiled."""
    resolve, list_vars = context.resolve_function_type, ir.Inst._rec_list_vars
    if list_vars is _variables:  # This is a helper of the kernel that is being compiled.
        yield
        return

    def remembered(function: Any, args: Any, kws: Any) -> Any:
        # Numba tries every form of an operator again for each use, in each round of its inference.
        if kws or not (isinstance(function, types.Function) or inspect.isbuiltin(function)):
            return resolve(function, args, kws)
        if (key := (function, *args)) not in _signatures:
            _signatures[key] = resolve(function, args, kws)
        return _signatures[key]

    context.resolve_function_type, ir.Inst._rec_list_vars = remembered, _variables
    try:
        yield
    finally:
        del context.resolve_function_type
        ir.Inst._rec_list_vars = list_vars


def _variables(instruction: Any, value: Any) -> list[Any]:
    """The variables in a part of an instruction, with no call for each thing that holds none."""
    found = []
    for item in value.values() if isinstance(value, dict) else [value]:
        if (kind := type(item)) is ir.Var:
            found.append(item)
        elif kind in _PLAIN:
            continue
        elif isinstance(item, ir.Inst):
            found += item.list_vars()
        elif isinstance(item, list | tuple | dict):
            found += _variables(instruction, item if kind is dict else dict(enumerate(item)))
    return found


class _Lowering(Lower):  # type: ignore[misc]
    """Emits less code for variables, which matters where they hold tuples of many arrays."""

    def init(self) -> None:
        super().init()
        blocks = self.func_ir.blocks
        first = [line.target.name for line in blocks[min(blocks)].find_insts(ir.Assign)]
        lines = chain.from_iterable(block.find_insts(ir.Assign) for block in blocks.values())
        counts = Counter(line.target.name for line in lines)
        # What only the first block sets is known everywhere, and needs no place in memory.
        self._fixed: dict[str, Any] = {name: None for name in first if counts[name] == 1}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._fixed:
            self._fixed[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._fixed[name] if name in self._fixed else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """Without the runtime there is nothing to release."""


class _LoweringPass(NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "kernel_lowering", _Lowering


def _compiler_of(code: type) -> dict[str, Any]:
    class LeanCompiler(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            state = self.state
            state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            (pipeline,) = super().define_pipelines()
            has_closures = any(map(inspect.iscode, state.func_id.code.co_consts))
            skipped = _NEEDLESS_PASSES | (set() if has_closures else {"inline_closure_likes"})
            pipeline.passes[:] = [each for each in pipeline.passes if each[0].name() not in skipped]
            pipeline.passes[:] = [
                (_LoweringPass if kind is NativeLowering else kind, text)
                for kind, text in pipeline.passes
            ]
            pipeline.finalize()
            return [pipeline]

        def compile_extra(self, function: Any) -> Any:
            with _shortcuts(self.state.typingctx):
                return super().compile_extra(function)

    return {"pipeline_class": LeanCompiler} if _IS_TRIED else {}


if _IS_TRIED:
    register_pass(mutates_CFG=True, analysis_only=False)(_LoweringPass)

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
