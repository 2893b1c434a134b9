"""Compiles a CasADi expression to machine code, with the LLVM that comes with Numba.

No C compiler is needed. Numba itself takes minutes over the thousands of statements of a dense
problem, where LLVM takes a second. CasADi lists a function as instructions on numbered registers,
and each of those becomes a few LLVM instructions.
"""

import ctypes
from collections.abc import Callable

import casadi
from llvmlite import binding, ir

_REAL = ir.DoubleType()
_ZERO = _REAL(0.0)
_ONE = _REAL(1.0)
_ENTRY_POINT = "evaluate"

# CasADi's instruction codes, by names such as "add" and "sqrt".
_OPERATION_NAMES = {
    getattr(casadi, name): name.removeprefix("OP_").lower()
    for name in dir(casadi)
    if name.startswith("OP_")
}
# LLVM has these built in. Any other function has the same name in CasADi as in the C library.
_INTRINSICS = {"constpow": "llvm.pow.f64"} | {
    name: f"llvm.{name}.f64"
    for name in ("sqrt", "fabs", "sin", "cos", "exp", "log", "pow", "copysign")
}


def _compare(code: ir.IRBuilder, relation: str, a: ir.Value, b: ir.Value) -> ir.Value:
    """1.0 if the relation holds and 0.0 if not, which is how CasADi represents truth."""
    return code.uitofp(code.fcmp_ordered(relation, a, b), _REAL)


def _nonzero(code: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return _compare(code, "!=", a, _ZERO)


# The operations that need no function call.
_ARITHMETIC: dict[str, Callable[..., ir.Value]] = {
    "assign": lambda code, a: a,
    "add": lambda code, a, b: code.fadd(a, b),
    "sub": lambda code, a, b: code.fsub(a, b),
    "mul": lambda code, a, b: code.fmul(a, b),
    "div": lambda code, a, b: code.fdiv(a, b),
    "neg": lambda code, a: code.fneg(a),
    "sq": lambda code, a: code.fmul(a, a),
    "twice": lambda code, a: code.fadd(a, a),
    "inv": lambda code, a: code.fdiv(_ONE, a),
    "lt": lambda code, a, b: _compare(code, "<", a, b),
    "le": lambda code, a, b: _compare(code, "<=", a, b),
    "eq": lambda code, a, b: _compare(code, "==", a, b),
    "ne": lambda code, a, b: _compare(code, "!=", a, b),
    "not": lambda code, a: _compare(code, "==", a, _ZERO),
    "and": lambda code, a, b: code.fmul(_nonzero(code, a), _nonzero(code, b)),
    "or": lambda code, a, b: code.select(
        code.fcmp_ordered("!=", a, _ZERO), _ONE, _nonzero(code, b)
    ),
    "sign": lambda code, a: code.fsub(_compare(code, ">", a, _ZERO), _compare(code, "<", a, _ZERO)),
    "if_else_zero": lambda code, a, b: code.select(code.fcmp_ordered("!=", a, _ZERO), b, _ZERO),
    "fmin": lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b),
    "fmax": lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b),
}


class NativeFunction:
    """A function from one vector to another, as machine code.

    Parameters
    ----------
    arguments : casadi.SX
        A column of symbols.
    results : casadi.SX
        A column of expressions in those symbols.

    Attributes
    ----------
    call : ctypes function
        Takes the addresses of two arrays of doubles. It reads the arguments from the first, and
        writes the results to the second.
    operations : int
        The number of CasADi instructions in one call.
    """

    def __init__(self, arguments: casadi.SX, results: casadi.SX) -> None:
        function = casadi.Function("f", [arguments], [casadi.densify(casadi.cse(results))])
        self.operations: int = function.n_instructions()
        # The compiler owns the machine code, so it must live as long as `call` does.
        self._compiler = _compile(_translate(function))
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
        self.call = signature(self._compiler.get_function_address(_ENTRY_POINT))


def _compile(module: ir.Module) -> binding.ExecutionEngine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), opt=2, jit=True
    )
    compiler = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    compiler.finalize_object()
    return compiler


def _translate(function: casadi.Function) -> ir.Module:
    """Write a CasADi function as LLVM's `void evaluate(double *arguments, double *results)`."""
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [_REAL.as_pointer()] * 2)
    evaluate = ir.Function(module, signature, _ENTRY_POINT)
    arguments, results = evaluate.args
    code = ir.IRBuilder(evaluate.append_basic_block())

    def element(array: ir.Value, index: int) -> ir.Value:
        return code.gep(array, [ir.IntType(64)(index)])

    registers: dict[int, ir.Value] = {}
    for k in range(function.n_instructions()):
        name = _OPERATION_NAMES[function.instruction_id(k)]
        reads = function.instruction_input(k)
        writes = function.instruction_output(k)
        if name == "output":
            code.store(registers[reads[0]], element(results, writes[1]))
        elif name == "input":
            registers[writes[0]] = code.load(element(arguments, reads[1]))
        elif name == "const":
            registers[writes[0]] = _REAL(function.instruction_constant(k))
        else:
            operands = [registers[index] for index in reads]
            registers[writes[0]] = _operation(code, name, operands)
    code.ret_void()
    return module


def _operation(code: ir.IRBuilder, name: str, operands: list[ir.Value]) -> ir.Value:
    if name in _ARITHMETIC:
        return _ARITHMETIC[name](code, *operands)
    symbol = _INTRINSICS.get(name, name)
    if symbol not in code.module.globals:
        ir.Function(code.module, ir.FunctionType(_REAL, [_REAL] * len(operands)), symbol)
    return code.call(code.module.globals[symbol], operands)
