"""Arithmetic as MATLAB writes it, element by element. It is parsed here, and never evaluated."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pyeegent._messages import brief, listing
from pyeegent.kernels.rounding import matlab_round

_TOKEN = re.compile(
    r"\s*((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z]\w*|\.[*/^]|[<>=~]=|\S)",
    re.ASCII,
)
_MAX_LENGTH, _MAX_DEPTH = 10_000, 50


_CONSTANTS = {"pi": np.pi, "eps": np.finfo(float).eps} | {
    name: float(name) for name in ("Inf", "inf", "NaN", "nan")
}
_OF_ONE: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in (
        *("abs", "sqrt", "exp", "log", "log2", "log10", "log1p", "sign", "floor", "ceil"),
        *("sin", "cos", "tan", "tanh", "atanh", "asinh", "isnan", "isfinite"),
    )
} | {"round": matlab_round, "double": np.positive}
_OF_TWO: dict[str, Callable[..., Any]] = {"max": np.fmax, "min": np.fmin, "power": np.power}
_SIGNS: dict[str, Callable[..., Any]] = {"+": np.positive, "-": np.negative, "~": np.logical_not}
# From the loosest to the tightest. Signs and powers come after them.
_LEVELS: tuple[dict[str, Callable[..., Any]], ...] = (
    {"|": np.logical_or},
    {"&": np.logical_and},
    {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
    | {"==": np.equal, "~=": np.not_equal},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
)


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: int


class Expression:
    """A formula of the inputs x1, x2, ... and of s or m, held as steps for a stack."""

    def __init__(self, text: str) -> None:
        self._text, self._depth = text, 0
        self._steps: list[float | str | _Call] = []
        if len(text) > _MAX_LENGTH:
            self._refuse(f"it has over {_MAX_LENGTH:,} characters")
        self._ahead = _TOKEN.findall(text.strip().removesuffix(";"))[::-1]
        self._level(0)
        if self._ahead:
            self._refuse(f"{self._ahead[-1]!r} cannot stand there")

    @property
    def names(self) -> set[str]:
        """The variables that it uses."""
        return {step for step in self._steps if isinstance(step, str)}

    @property
    def is_mean(self) -> bool:
        """Whether it is a sum of inputs over their number, such as (x1 + x2) / 2."""
        terms = [step for step in self._steps[:-2] if step != _Call(np.add, 2)]
        is_sum = all(isinstance(step, str) and step.startswith("x") for step in terms)
        return is_sum and self._steps[-2:] == [len(terms), _Call(np.divide, 2)]

    @property
    def keeps_unit(self) -> bool:
        """Whether it only adds, subtracts or averages. Another factor may be a change of unit."""
        plain = (np.add, np.subtract, np.positive, np.negative, np.abs, np.fmax, np.fmin)
        calls = (step for step in self._steps if isinstance(step, _Call))
        return self.is_mean or all(call.function in plain for call in calls)

    def of(self, values: Mapping[str, Any]) -> Any:
        """The result for these variables. What is not a real number becomes NaN."""
        stack: list[Any] = []
        for step in self._steps:
            if isinstance(step, _Call):
                given = [np.asarray(stack.pop(), np.float64) for _ in range(step.arguments)]
                with np.errstate(all="ignore"):
                    stack.append(step.function(*given[::-1]))
            else:
                stack.append(values[step] if isinstance(step, str) else step)
        return stack.pop()

    def _refuse(self, cause: str) -> NoReturn:
        raise ValueError(
            f"Cannot read operation={brief(self._text)}: {cause}. Write arithmetic on x1, x2, ... "
            "and s, such as '(x1 - x2) / (x1 + x2)'."
        )

    def _take(self, *wanted: str) -> str | None:
        return self._ahead.pop() if self._ahead and self._ahead[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if not self._take(wanted):
            self._refuse(f"a {wanted!r} is missing")

    def _level(self, level: int) -> None:
        if level == len(_LEVELS):
            self._signed(self._power)
            return
        self._level(level + 1)
        while symbol := self._take(*_LEVELS[level]):
            self._level(level + 1)
            self._steps.append(_Call(_LEVELS[level][symbol], 2))

    def _signed(self, operand: Callable[[], None]) -> None:
        signs = list(iter(lambda: self._take(*_SIGNS), None))
        operand()
        self._steps += [_Call(_SIGNS[sign], 1) for sign in reversed(signs)]

    def _power(self) -> None:
        """Unlike Python's, MATLAB's powers run from the left: 2^3^2 is 64."""
        self._atom()
        while self._take("^", ".^"):
            self._signed(self._atom)
            self._steps.append(_Call(np.power, 2))

    def _arguments(self, count: int) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            self._refuse(f"it is nested over {_MAX_DEPTH} deep")
        for closing in [","] * (count - 1) + [")"]:
            self._level(0)
            self._expect(closing)
        self._depth -= 1

    def _atom(self) -> None:
        if not self._ahead:
            self._refuse("it ends too early")
        token = self._ahead.pop()
        if token == "(":
            self._arguments(1)
        elif re.match(r"\.?[0-9]", token):
            self._steps.append(float(token))
        elif token in _CONSTANTS:
            self._steps.append(float(_CONSTANTS[token]))
        elif re.fullmatch(r"x[1-9][0-9]*|s|m", token):
            self._steps.append(token)
        elif token in (functions := _OF_ONE | _OF_TWO):
            count = 1 + (token in _OF_TWO)
            self._expect("(")
            self._arguments(count)
            self._steps.append(_Call(functions[token], count))
        elif token[0].isalpha():
            self._refuse(f"{token!r} is none of x1, x2, ..., s, {listing(functions, 30)}")
        else:
            self._refuse(f"{token!r} cannot stand there")
