"""Optimise once, for each function that Python calls.

Numba optimises every function together with all that it calls, and makes machine code of it. So a function six calls
deep goes through LLVM seven times. Here an inner function stays LLVM IR, which its outermost caller links in.
"""

import gc
from typing import Any, cast

from agents.jit.numba_version import private_interfaces, require

with private_interfaces():
    from numba import types
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.registry import CPUDispatcher

require(JITCodeLibrary, "finalize", "_get_module_for_linking", "_optimize_final_module")
require(Compiler, "compile_extra")
require(CPUDispatcher, "add_overload", "get_call_template", "_compile_for_args")


class _InnerLibrary(JITCodeLibrary):
    """One function's IR, and the libraries that it calls."""

    _shared_module: Any

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            module = self._final_module.clone()
            inner, finished = self._callees()
            for library in inner:
                module.link_in(library._final_module, preserve=True)
            for library in finished:  # last, since LLVM takes from these only what is called by then
                module.link_in(library._get_module_for_linking(), preserve=True)
            for function in module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"  # two callees may both bring it
            self._shared_module = module
        return self._shared_module

    def _callees(self) -> tuple[list[Any], list[Any]]:
        """The inner libraries that this one reaches, and the finished ones that any of them calls."""
        inner: list[Any] = [self]
        finished: list[Any] = []
        for library in inner:
            for callee in library._linking_libraries:
                found = inner if isinstance(callee, _InnerLibrary) else finished
                if callee not in found:
                    found.append(callee)
        return inner[1:], finished


class _OuterLibrary(JITCodeLibrary):
    """Machine code whose inner functions are its own, so that LLVM may drop their unused arguments.

    It is also safer. Numba tells two closures of one function apart by a count that each process keeps, so with
    visible names, code that two processes had cached could call each other's.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and not function.name.startswith("NRT_"):  # Numba's runtime
                function.linkage = "internal"
        super()._optimize_final_module()


class _InnerCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _InnerLibrary(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        state.targetctx.insert_user_function(result.library, result.fndesc, [result.library])
        return result._replace(entry_point=result.library)  # callers use it only as a key

    def define_pipelines(self) -> Any:
        """Numba has copied the flags by now. It compiles its helpers, such as np.empty, again for each new copy."""
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().define_pipelines()


class _OuterCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _OuterLibrary(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        result = super().compile_extra(function)
        for environment in result._find_referenced_environments():  # `print` in an inner function needs its own
            result.codegen.set_env(environment.env_name, environment)
        return result


class _Function(CPUDispatcher):
    pipeline: type

    def __init__(self, function: Any, local_types: Any, options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options, self.pipeline)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a version for each constant that a caller passes. LLVM folds constants anyway."""
        kws = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class InnerFunction(_Function):
    """A function that only compiled code calls."""

    pipeline = _InnerCompiler

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class OuterFunction(_Function):
    """A function that Python calls."""

    pipeline = _OuterCompiler

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # compiling makes millions of objects, and frees few
        try:
            with private_interfaces():
                return cast(Any, super())._compile_for_args(*args, **kws)
        finally:
            if collecting:
                gc.enable()
