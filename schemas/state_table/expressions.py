"""Arithmetic on named parameters. A text is parsed into steps for a stack; no part of it is run as code."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from sojourn.schemas.errors import nearest

MAX_LENGTH = 2000
MAX_DEPTH = 30
MAX_POWERS = 2  # powers within powers
ARITY = {"+": 2, "-": 2, "*": 2, "/": 2, "^": 2, "negative": 1}
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "min": 2, "max": 2}
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}|\*\*|\S")
_PLAIN_SIGNS = str.maketrans("−–×·⋅÷", "--***/")

T = TypeVar("T")


@dataclass(frozen=True)
class Expression:
    """Steps in postfix order, each ("number", 2.0), ("name", "lambda") or ("apply", "+")."""

    steps: tuple[tuple[str, Any], ...]

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(item for kind, item in self.steps if kind == "name"))

    @property
    def alias(self) -> str | None:
        """The parameter's name, if the expression is nothing else."""
        return self.steps[0][1] if len(self.steps) == 1 and self.steps[0][0] == "name" else None

    def evaluate(
        self, number: Callable[[float], T], name: Callable[[str], T], apply: Mapping[str, Callable[..., T]]
    ) -> T:
        """The value in any algebra, such as arrays or symbols."""
        stack: list[T] = []
        for kind, item in self.steps:
            if kind == "apply":
                count = ARITY.get(item) or FUNCTIONS[item]
                stack[-count:] = [apply[item](*stack[-count:])]
            else:
                stack.append(number(item) if kind == "number" else name(item))
        return stack[0]


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """Read `text`, or raise a ValueError that says what is wrong with it."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression is over {MAX_LENGTH:,} characters long. Name parts as parameters.")
    parser = _Parser(text)
    parser.sum(0)
    parser.expect("")
    return Expression(tuple(parser.steps))


class _Parser:
    """Recursive descent. Each rule returns how deeply powers are nested in what it read."""

    def __init__(self, text: str) -> None:
        self.text = text
        tokens = _TOKEN.findall(text.translate(_PLAIN_SIGNS))
        self.tokens = ["", *("^" if token == "**" else token for token in reversed(tokens))]
        self.steps: list[tuple[str, Any]] = []

    def fault(self, cause: str) -> ValueError:
        return ValueError(f"cannot read '{self.text[:80]}': {cause}")

    def expect(self, token: str) -> None:
        found = self.tokens.pop()
        if found == token:
            return
        if not found:
            raise self.fault(f"a '{token}' is missing. Add it.")
        if found == "(" or found[0].isalnum():
            raise self.fault(f"a sign is missing before '{found}'. Write a product as 2 * lambda.")
        raise self.fault(f"'{found}' is out of place. Use + - * / ^ ( ), and a point for decimals.")

    def sum(self, depth: int) -> int:
        return self.chain(("+", "-"), lambda: self.chain(("*", "/"), lambda: self.power(depth)))

    def chain(self, signs: tuple[str, str], operand: Callable[[], int]) -> int:
        powers = operand()
        while self.tokens[-1] in signs:
            sign = self.tokens.pop()
            powers = max(powers, operand())
            self.steps.append(("apply", sign))
        return powers

    def power(self, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise self.fault(f"it is nested over {MAX_DEPTH} deep. Name parts as parameters.")
        if self.tokens[-1] in ("+", "-"):
            sign = self.tokens.pop()
            powers = self.power(depth + 1)
            if sign == "-":
                self.steps.append(("apply", "negative"))
            return powers
        powers = self.atom(depth)
        if self.tokens[-1] == "^":
            self.tokens.pop()
            powers = 1 + max(powers, self.power(depth + 1))
            self.steps.append(("apply", "^"))
        if powers > MAX_POWERS:
            raise self.fault(f"powers are nested over {MAX_POWERS} deep. Multiply the exponents out.")
        return powers

    def atom(self, depth: int) -> int:
        token = self.tokens.pop()
        if token == "(":
            powers = self.sum(depth + 1)
            self.expect(")")
            return powers
        if NAME.fullmatch(token):
            if self.tokens[-1] == "(":
                return self.call(token, depth)
            self.steps.append(("name", token))
        elif token.lstrip(".")[:1].isdigit() and token.isascii():
            self.steps.append(("number", float(token)))
        else:
            found = f"'{token}'" if token else "the end"
            raise self.fault(f"a number or a parameter should come before {found}.")
        return 0

    def call(self, function: str, depth: int) -> int:
        if function not in FUNCTIONS:
            hint = nearest(function, FUNCTIONS)
            raise self.fault(f"'{function}' is not a function. {hint} For a product, write {function} * (…).")
        powers = 0
        for opening in "(,"[: FUNCTIONS[function]]:
            self.expect(opening)
            powers = max(powers, self.sum(depth + 1))
        self.expect(")")
        self.steps.append(("apply", function))
        return powers
