"""Write docs/reference.md from the docstrings of the public names."""

import inspect
import re
from pathlib import Path
from types import ModuleType
from typing import Any

import pysurveyrank as psr
import r_bridge

TARGET = Path(__file__).parent.parent / "docs" / "reference.md"
MODULES = [psr, psr.planning, psr.published, psr.datasets, psr.plots, r_bridge, psr.errors]


def signature(function: Any) -> str:
    """Give the parameters and their defaults, without the annotations."""
    own = inspect.signature(function).parameters.values()
    bare = [item.replace(annotation=item.empty) for item in own if item.name != "self"]
    return str(inspect.Signature(bare))


def markdown(docstring: str) -> str:
    """Turn a numpydoc docstring into Markdown."""
    text, *sections = re.split(r"^(\w+)\n-{3,}\n", docstring.replace("``", "`"), flags=re.M)
    parts = [text.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
        elif title == "Returns":
            parts.append(f"Returns: {body.strip()}")
        else:
            entries = re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, flags=re.M)
            parts.append("\n".join(entry(*found) for found in entries))
    return "\n\n".join(parts)


def entry(head: str, description: str) -> str:
    """Write one parameter or attribute."""
    name, _, kind = head.partition(" : ")
    said = " ".join(description.split())
    return f"- `{name}`" + f" ({kind})" * bool(kind) + f": {said}" * bool(said)


def describe(name: str, item: Any, level: int = 3) -> list[str]:
    """Write a function, or a class with its own public members."""
    heading = "#" * level + f" `{name}`"
    call = [f"```python\n{name}{signature(item)}\n```"] if inspect.isfunction(item) else []
    parts = [heading, *call, markdown(inspect.cleandoc(item.__doc__))]
    members = vars(item).items() if inspect.isclass(item) else ()
    for member, value in members:
        is_shown = inspect.isfunction(value) or isinstance(value, property)
        if is_shown and not member.startswith("_") and value.__doc__:
            parts += describe(f"{name}.{member}", value, level + 1)
    return parts


def section(module: ModuleType) -> list[str]:
    """Write a module's functions, and then its classes."""
    items = {name: getattr(module, name) for name in module.__all__}
    parts = [f"## `{module.__name__}`", markdown(inspect.cleandoc(module.__doc__ or ""))]
    if module is psr.errors:
        rows = (
            f"| `{n}` | `{at.__base__.__name__}` | {markdown(at.__doc__)} |"
            for n, at in items.items()
        )
        return [*parts, "\n".join(["| Name | Kind of | Meaning |", "|---|---|---|", *rows])]
    for is_kind in (inspect.isfunction, inspect.isclass):
        for name in sorted(name for name, item in items.items() if is_kind(item)):
            parts += describe(name, items[name])
    return parts


def reference() -> str:
    """Give the whole page."""
    lead = "Every public name. `make reference` writes this page from the docstrings."
    sections = (part for module in MODULES for part in section(module))
    return "\n\n".join(["# Reference", lead, *sections]) + "\n"


if __name__ == "__main__":
    TARGET.write_text(reference(), encoding="utf-8")
