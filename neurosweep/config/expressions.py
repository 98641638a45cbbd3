"""Arithmetic on parameters. It is parsed and worked out in decimals, never run as code."""

import ast
import decimal
import math
import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from neurosweep.errors import InputError
from neurosweep.quantities import read_quantity
from neurosweep.spelling import match_name, quoted, to_ascii

Values = Mapping[str, Decimal]
_Formula = Callable[[Values], Decimal]

_LONGEST_TEXT = 300
_CONTEXT = decimal.Context(prec=34, Emax=300)
_SIGNS = str.maketrans({"−": "-", "×": "*", "·": "*", "^": "**", "\n": " "})
_OPERATORS: Mapping[type, Callable[..., Decimal]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE: Mapping[str, Callable[[Decimal], Decimal]] = {
    "sqrt": Decimal.sqrt,
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "log10": Decimal.log10,
    "abs": Decimal.copy_abs,
    "round": lambda x: x.to_integral_value(decimal.ROUND_HALF_UP),
    "floor": lambda x: x.to_integral_value(decimal.ROUND_FLOOR),
    "ceil": lambda x: x.to_integral_value(decimal.ROUND_CEILING),
}
_OF_SEVERAL: Mapping[str, Callable[..., Decimal]] = {"min": min, "max": max}


@dataclass(frozen=True)
class Expression:
    text: str
    names: tuple[str, ...]
    _formula: _Formula

    @classmethod
    def parse(cls, typed: str, known: Collection[str]) -> "Expression":
        if len(typed) > _LONGEST_TEXT:
            raise InputError(f"this is over the limit of {_LONGEST_TEXT} characters")
        text = to_ascii(typed.replace("²", "^2").replace("³", "^3").translate(_SIGNS))
        names: dict[str, None] = {}
        try:
            formula = _Compiler(text, known, names).formula(ast.parse(text, mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError):
            raise _not_arithmetic(typed) from None
        return cls(text, tuple(names), formula)

    def __call__(self, values: Values) -> Decimal:
        try:
            with decimal.localcontext(_CONTEXT):
                result = +self._formula(values)
            if result.is_finite():
                return result if result.adjusted() > -_CONTEXT.Emax else Decimal(0)
        except ArithmeticError:
            pass
        where = ", ".join(f"{name}={values[name]}" for name in self.names)
        raise InputError(f"{self.text} has no finite value" + (f" at {where}" if where else ""))


@dataclass(frozen=True)
class _Compiler:
    text: str
    known: Collection[str]
    used: dict[str, None]

    def formula(self, node: ast.expr) -> _Formula:
        match node:
            case ast.Constant(value=int() | float()):
                exact = read_quantity(ast.get_source_segment(self.text, node) or "")
                number = _CONTEXT.divide(exact.numerator, exact.denominator)
                return lambda _: number
            case ast.Name(id="pi") if "pi" not in self.known:
                return lambda _: Decimal(math.pi)
            case ast.Name(id=typed):
                name = match_name(typed, self.known, "number")
                self.used[name] = None
                return operator.itemgetter(name)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return self._applied(_OPERATORS[type(sign)], [operand])
            case ast.BinOp(op=sign, left=left, right=right) if type(sign) in _OPERATORS:
                return self._applied(_OPERATORS[type(sign)], [left, right])
            case ast.Call(func=ast.Name(id=function), args=arguments, keywords=[]):
                functions = _OF_ONE if len(arguments) == 1 else _OF_SEVERAL
                if arguments and function in functions:
                    return self._applied(functions[function], arguments)
        raise _not_arithmetic(self.text)

    def _applied(self, function: Callable[..., Decimal], arguments: list[ast.expr]) -> _Formula:
        formulas = [self.formula(argument) for argument in arguments]
        return lambda values: function(*(formula(values) for formula in formulas))


def _not_arithmetic(text: str) -> InputError:
    return InputError(
        f"{quoted(text)} is not arithmetic; use numbers without units, parameters, + - * / ^, "
        f"and {', '.join([*_OF_ONE, *_OF_SEVERAL])}"
    )
