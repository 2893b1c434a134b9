"""Turns a CasADi expression into machine code, through the LLVM that comes with Numba. It needs no C compiler.

Numba itself takes minutes over the thousands of statements of a dense problem, where LLVM takes a second.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import casadi
from llvmlite import binding, ir

_REAL = ir.DoubleType()
_ZERO, _ONE = _REAL(0.0), _REAL(1.0)
_NAMES = {getattr(casadi, name): name[3:].lower() for name in dir(casadi) if name.startswith("OP_")}
_LIBRARY = {"constpow": "llvm.pow.f64"} | {
    name: f"llvm.{name}.f64"
    for name in ("sqrt", "fabs", "sin", "cos", "exp", "log", "pow", "copysign")
}
"""LLVM knows these. Any other function has the same name in CasADi as in C's library."""


def _truth(code: Any, relation: str, a: Any, b: Any) -> Any:
    return code.uitofp(code.fcmp_ordered(relation, a, b), _REAL)


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "assign": lambda code, a: a,
    "add": lambda code, a, b: code.fadd(a, b),
    "sub": lambda code, a, b: code.fsub(a, b),
    "mul": lambda code, a, b: code.fmul(a, b),
    "div": lambda code, a, b: code.fdiv(a, b),
    "neg": lambda code, a: code.fneg(a),
    "sq": lambda code, a: code.fmul(a, a),
    "twice": lambda code, a: code.fadd(a, a),
    "inv": lambda code, a: code.fdiv(_ONE, a),
    "lt": lambda code, a, b: _truth(code, "<", a, b),
    "le": lambda code, a, b: _truth(code, "<=", a, b),
    "eq": lambda code, a, b: _truth(code, "==", a, b),
    "ne": lambda code, a, b: _truth(code, "!=", a, b),
    "not": lambda code, a: _truth(code, "==", a, _ZERO),
    "and": lambda code, a, b: code.fmul(_truth(code, "!=", a, _ZERO), _truth(code, "!=", b, _ZERO)),
    "or": lambda code, a, b: code.select(
        code.fcmp_ordered("!=", a, _ZERO), _ONE, _truth(code, "!=", b, _ZERO)
    ),
    "sign": lambda code, a: code.fsub(_truth(code, ">", a, _ZERO), _truth(code, "<", a, _ZERO)),
    "if_else_zero": lambda code, a, b: code.select(code.fcmp_ordered("!=", a, _ZERO), b, _ZERO),
    "fmin": lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b),
    "fmax": lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b),
}


class Native:
    """`call` takes the addresses of two arrays. It reads `given` from the first, and writes `result` to the second."""

    def __init__(self, given: Any, result: Any) -> None:
        function = casadi.Function("f", [given], [casadi.densify(casadi.cse(result))])
        self.operations = function.n_instructions()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(
            binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), opt=2, jit=True
        )
        # The engine owns the code, so it lives as long as `call` does.
        self._engine = binding.create_mcjit_compiler(
            binding.parse_assembly(str(_module(function))), machine
        )
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
        self.call = signature(self._engine.get_function_address("evaluate"))


def _module(function: Any) -> Any:
    module = ir.Module()
    evaluate = ir.Function(
        module, ir.FunctionType(ir.VoidType(), [_REAL.as_pointer()] * 2), "evaluate"
    )
    code = ir.IRBuilder(evaluate.append_basic_block())
    registers: dict[int, Any] = {}
    entry = lambda array, index: code.gep(evaluate.args[array], [ir.IntType(64)(index)])
    for k in range(function.n_instructions()):
        name, reads, writes = (
            _NAMES[function.instruction_id(k)],
            function.instruction_input(k),
            function.instruction_output(k),
        )
        if name == "output":
            code.store(registers[reads[0]], entry(1, writes[1]))
        elif name == "input":
            registers[writes[0]] = code.load(entry(0, reads[1]))
        elif name == "const":
            registers[writes[0]] = _REAL(function.instruction_constant(k))
        elif name in _ARITHMETIC:
            registers[writes[0]] = _ARITHMETIC[name](code, *(registers[j] for j in reads))
        else:
            symbol, kind = _LIBRARY.get(name, name), ir.FunctionType(_REAL, [_REAL] * len(reads))
            callee = module.globals.get(symbol) or ir.Function(module, kind, symbol)
            registers[writes[0]] = code.call(callee, [registers[j] for j in reads])
    code.ret_void()
    return module
