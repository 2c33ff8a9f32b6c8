"""What all user-written tables share: they are frozen, refuse unknown keys and explain their faults."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from sojourn.schemas.errors import InputError, nearest


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _name(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    return value.strip() if isinstance(value, str) else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_number)]
Name = Annotated[str, Field(min_length=1), BeforeValidator(_name)]


def one_of(choices: str) -> WrapValidator:
    """Give one plain message for a key that takes several kinds of value."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"should be {choices}; found {str(value)[:80]!r}.") from None

    return WrapValidator(check)


class Spec(BaseModel):
    """A table of a plant file or a state table."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, validate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            unknown = [key for key in data if key not in known and key not in cls.model_fields]
            if unknown:
                raise ValueError("\n".join(f"unknown key '{key}'. {nearest(key, known)}" for key in unknown))
        return data


SpecT = TypeVar("SpecT", bound=BaseModel)


def checked(kind: type[SpecT], data: Any, source: str) -> SpecT:
    """Validate `data`, or raise an InputError that lists every fault with its key in `source`."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        faults: dict[str, tuple[str, ...]] = {}
        for fault in error.errors():
            key, table = _place(data, fault["loc"], missing=fault["type"] == "missing")
            for line in _cause(fault).splitlines():
                unknown = re.match(r"unknown key '(.*?)'\. ", line)
                inner = unknown.groups() if unknown else leading_key(line, table)
                faults[f"{source}: {'.'.join(key)}: {line}" if key else f"{source}: {line}"] = (*key, *inner)
        raise InputError("\n".join(faults), next(iter(faults.values()))) from None


def _place(data: Any, steps: tuple[int | str, ...], *, missing: bool) -> tuple[list[str], Any]:
    """The key of a fault, with list entries named and pydantic's own steps left out, and what is there."""
    parts: list[str] = []
    for position, step in enumerate(steps):
        if isinstance(data, Mapping) and step in data:
            data = data[step]
            parts.append(str(step))
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            data = data[step]
            parts.append(_label(data, step))
        elif missing and position == len(steps) - 1:
            parts.append(str(step))
    return parts, data


def _label(entry: Any, position: int) -> str:
    label = (entry.get("name") or entry.get("category")) if isinstance(entry, Mapping) else None
    return label if isinstance(label, str) else f"#{position + 1}"


def leading_key(message: str, data: Any) -> tuple[str, ...]:
    """The path of the dotted key in `data` that a message begins with; () if it begins with none.

    The tables tell where a name ends, since it may hold dots and spaces.
    """
    inside: dict[str, Any] = {str(k): v for k, v in data.items()} if isinstance(data, Mapping) else {}
    for position, entry in enumerate(data if isinstance(data, list | tuple) else ()):
        inside |= {f"#{position + 1}": entry, _label(entry, position): entry}
    message = message.removeprefix("`")
    for name in sorted((name for name in inside if message.startswith(name)), key=len, reverse=True):
        rest = message[len(name) :]
        if rest.startswith((":", "`", " is ", " needs ")):
            return (name,)
        if rest.startswith(".") and (inner := leading_key(rest[1:], inside[name])):
            return (name, *inner)
    return ()


def _cause(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "missing":
        return "this key is missing. Add it."
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    message = str(fault["msg"]).replace("Input should", "should").replace("valid tuple", "list, as in [...]")
    if fault["type"] in ("model_type", "dict_type", "model_attributes_type"):
        message = "should be a table, as in { key = value }"
    return f"{message}; found {str(fault['input'])[:80]!r}."
