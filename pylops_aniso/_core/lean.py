"""A quicker way through numba's compiler, for kernels that make no array of their own.

numba optimizes a function three times, generates its machine code, and does all that again in each
function that calls it. Most of that serves to prune reference counts, which these kernels do not
have. Here a helper stays unoptimized until it is part of a kernel, which is optimized once.

This leans on numba's internals, so `kernels` tries it before it relies on it.
"""

import gc
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from llvmlite import binding
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable, types

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Kernel(JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimized once, with its helpers, and lightly.

    That vectorizes a loop of plain arithmetic. One with branches needs explicit vectors.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(1)
        tuning.loop_vectorization = True
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Helper(_Kernel):
    """Code that is only linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Compiler(compiler.CompilerBase):  # type: ignore[misc]
    """The ``pipeline_class`` of a kernel."""

    def define_pipelines(self) -> list[Any]:
        state, manager = self.state, PassManager("lean")
        kind = _Helper if state.flags.no_compile else _Kernel
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


def register_helper(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let kernels call ``function``, which is compiled with these options of ``numba.njit``."""

    @cache
    def compiled(*arguments: Any) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), options)
        flags.no_compile, flags.enable_pyobject = True, False
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(
            *contexts, function, arguments, None, flags, {}, pipeline_class=Compiler
        )

    @wraps(function)
    def result(*arguments: Any) -> Any:
        return compiled(*map(types.unliteral, arguments)).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = compiled(*signature.args)
        context.add_linking_libs([found.library])
        return context.call_internal_no_propagate(builder, found.fndesc, signature, values)[1]

    type_callable(function)(lambda _: result)
    lower_builtin(function, types.VarArg(types.Any))(call)
