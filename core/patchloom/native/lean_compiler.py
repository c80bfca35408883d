"""Numba's compiler, without the work that our kernels do not need.

Numba treats each function as one that Python may call: it optimises it twice, makes machine code
for it, and compiles it again for each constant argument. A function that only kernels call needs
none of that, since it is optimised where it is inlined.

This uses Numba's internals, so `pyproject.toml` allows only the versions that have been tried.
"""

import operator
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import cgutils, codegen, compiler, compiler_machinery, ir, untyped_passes
from numba.extending import intrinsic

_UNUSED_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("inline_inlinables", "inline_overloads", "nopython_rewrites", "Rewrite dynamic raises"),
    *("find_literally", "literal_unroll", "LiteralPropagation"),
}
"""They serve what no kernel has: closures, array expressions, `with`, and Numba's own inlining."""


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Do nothing: the whole module is optimised later, which includes these passes."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Leave out Numba's first round, which serves to prune reference counting."""
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class _InlineLibrary(_KernelLibrary):
    """Holds LLVM IR for other libraries to link, and never machine code."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _extreme(beats: Any) -> Any:
    def choose(typing: Any, *values: Any) -> Any:
        kind = typing.unify_types(*map(types.unliteral, values))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            pairs = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], strict=True)
            best, *others = (context.cast(builder, value, own, kind) for value, own in pairs)
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return (
            (kind(types.StarArgTuple.from_types(values)), emit)
            if isinstance(kind, types.Number)
            else None
        )

    return intrinsic(choose)


@intrinsic
def _integer(_: Any, value: Any) -> Any:
    kind = types.unliteral(value) if isinstance(value, types.Integer) else types.intp
    return kind(kind), lambda _, __, ___, arguments: arguments[0]


_BUILTINS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": _integer}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _InlineBuiltins(compiler_machinery.FunctionPass):
    """Emit `min`, `max` and `int` of numbers in place. Numba compiles a function for each type."""

    _name = "patchloom_inline_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for value in (statement.value for statement in block.find_insts(ir.Assign)):
                if isinstance(value, ir.Global) and value.name in _BUILTINS:
                    value.value = _BUILTINS[value.name]
        return True


class KernelCompiler(compiler.CompilerBase):
    library_class = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_InlineBuiltins, untyped_passes.IRProcessing)
        passes.passes = [entry for entry in passes.passes if entry[0].name() not in _UNUSED_PASSES]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class InlineCompiler(KernelCompiler):
    library_class = _InlineLibrary


def ignore_constants(dispatcher: Any) -> None:
    """Compile a function once for `f(0)` and `f(1)`. LLVM folds the constants after inlining."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(map(types.unliteral, arguments)), keywords
    )
