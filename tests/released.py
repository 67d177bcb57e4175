"""Lists the public names of a checkout. To make released.txt: `python tests/released.py CHECKOUT`.

A line is a module, or under it one of its names. Where signatures are kept, it also gives each class's
members, and each callable's parameters: `=` marks a default, and `*` begins those that need their keyword.
"""

import ast
import inspect
import sys
from importlib import import_module
from pathlib import Path

PACKAGES = ("tieset_ctrl", "mininet_topos")
KEPT = ("topology", "tiesets", "multitree", "planning", "sim", "config", "errors")
KEEP_SIGNATURES = ("mininet_topos", *(f"tieset_ctrl.{name}" for name in KEPT))


def sources(checkout, folders=PACKAGES):
    for path in sorted(path for folder in folders for path in (checkout / folder).rglob("*.py")):
        module = ".".join(path.relative_to(checkout).with_suffix("").parts).removesuffix(".__init__")
        yield module, ast.parse(path.read_text())


def parameters(thing):
    words = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + "=" * (each.default is not each.empty))
    return words


def _defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                names = [each.id for each in ast.walk(target) if isinstance(each, ast.Name)]
                exported = ast.literal_eval(node.value) if names == ["__all__"] else []
                yield from ((name, node) for name in names + exported)


def _lines(owner, body, keeps_signatures, prefix=""):
    for name, node in dict(_defined(body)).items():
        if name.startswith("_") or (prefix and not hasattr(owner, name)):  # the latter: a dataclass's field
            continue
        thing = getattr(owner, name) if keeps_signatures else None
        is_class = isinstance(node, ast.ClassDef)
        # Any other class has the constructor of a built-in or of an enumeration.
        constructors = [getattr(thing, method) for method in ("__init__", "__new__")]
        has_own = is_class and any(map(inspect.isfunction, constructors)) and type(thing) is type
        is_signed = has_own or (isinstance(node, ast.FunctionDef) and callable(thing))
        yield f"  {prefix}{name}" + (f"({','.join(parameters(thing))})" if is_signed else "")
        if is_class and keeps_signatures:
            yield from _lines(thing, node.body, True, f"{name}.")


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    for module, tree in sources(Path(sys.argv[1])):
        if module != "tieset_ctrl.__main__":  # Importing it runs the command.
            keeps = module.startswith(KEEP_SIGNATURES)
            print(module, *_lines(keeps and import_module(module), tree.body, keeps), sep="\n")
