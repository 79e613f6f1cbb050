"""numba's compiler, less the work that gains kernels nothing. It takes well under half the time.

Left to itself, numba optimises each function three times, unrolls every loop, and then does all that again, down to
the machine code, in each function that calls it. Called kernels are still linked in, for LLVM to copy where it likes:
a call with named tuples passes hundreds of words, which makes some searches four times as slow.
"""

from typing import Any

import llvmlite.binding as llvm  # type: ignore[import-untyped]
from numba.core import codegen, compiler, config

PREFIX = "kernel_"  # of the ids in kernels' symbols


def compiler_for(fingerprint: str) -> type:
    """The `pipeline_class` of the kernel that has this fingerprint."""

    class KernelCompiler(compiler.Compiler):
        def _compile_bytecode(self) -> Any:
            state = self.state
            # Cached callers name the kernel by its symbol, for which numba would draw a new number in each process.
            state.func_id.unique_id = PREFIX + fingerprint
            library = _InlineLibrary if state.flags.forceinline and state.flags.no_cpython_wrapper else _Library
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            return super()._compile_bytecode()

    return KernelCompiler


class _Library(codegen.JITCodeLibrary):
    """A kernel's code, and that of all it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._optimize(int(config.OPT), bool(config.LOOP_VECTORIZE))

    def _optimize(self, level: int, vectorizes: bool) -> None:
        for function in _kernels_in(self._final_module):
            if function.linkage == llvm.Linkage.linkonce_odr and not _is_inline(function):
                function.linkage = "available_externally"  # it may be copied in, and else has its own machine code
        tuning = llvm.create_pipeline_tuning_options(speed_level=level)
        tuning.loop_vectorization = vectorizes
        tuning.loop_unrolling = tuning.loop_interleaving = False  # most loops are over a few machines
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _InlineLibrary(_Library):
    """The library of an inline kernel: no machine code, and light optimisation, as each caller optimises its copy."""

    def _optimize_final_module(self) -> None:
        self._optimize(min(int(config.OPT), 1), vectorizes=False)
        self._shared_module = self._final_module.clone()  # what callers link
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        for function in _kernels_in(self._final_module):
            function.linkage = "available_externally"


def _kernels_in(module: Any) -> list[Any]:
    return [function for function in module.functions if PREFIX in function.name and not function.is_declaration]


def _is_inline(function: Any) -> bool:
    return any(b"alwaysinline" in attributes for attributes in function.attributes)
