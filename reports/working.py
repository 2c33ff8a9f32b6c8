"""The working and the formulas of a state table, as plain text."""

import textwrap
from collections.abc import Mapping
from typing import Any

WIDTH = 100


def formulas_text(formulas: Mapping[str, Any]) -> str:
    """The notation, each section's formulas, and then all of them again in LaTeX."""
    lines = [f"Formulas of {formulas['model']}", ""]
    lines += [_wrapped(f"{symbol}: {meaning}") for symbol, meaning in formulas["notation"].items()]
    lines += [_wrapped(f"state {tag} is {name}") for tag, name in formulas["states"].items() if tag != name]
    lines += [_wrapped(f"{name} is now {law}") for name, law in formulas["laws"].items()]
    lines += [_wrapped(f"These formulas hold while {condition}.") for condition in formulas["conditions"]]
    for section in formulas["sections"]:
        lines += ["", section["title"]]
        for line in section["formulas"]:
            measure = f"{line['measure']}: " if "measure" in line else ""
            lines.append(_wrapped(f"{measure}{line['name']} = {line['text']}"))
    lines += ["", "LaTeX"]
    for section in formulas["sections"]:
        rows = " \\\\\n".join(line["latex"].replace(" = ", " &= ", 1) for line in section["formulas"])
        lines += [f"% {section['title']}", "\\begin{align*}", rows, "\\end{align*}"]
    return "\n".join(lines) + "\n"


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent="  ",
        subsequent_indent="      ",
        break_long_words=False,
        break_on_hyphens=False,
    )
