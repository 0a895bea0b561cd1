"""The library's public names, with their members and signatures."""

import ast
import inspect
import pkgutil
import re
import textwrap
from enum import Enum
from functools import cache
from importlib import import_module
from typing import get_args

import loadprism

_INHERITED = {"get_params", "set_params"}
_SPECIAL = {"__call__", "__getitem__", "__iter__", "__len__"}


def library_interface():
    """Yield (subject, items). The subject of a signature ends in `()`."""
    for module in pkgutil.walk_packages(loadprism.__path__, "loadprism."):
        if module.ispkg and (names := getattr(import_module(module.name), "__all__", [])):
            yield module.name, sorted(names)
            for name in names:
                yield from _describe(
                    f"{module.name}.{name}", getattr(import_module(module.name), name)
                )


def _describe(subject, value):
    if inspect.isclass(value):
        if not issubclass(value, Enum):
            yield f"{subject}()", signature_items(value)
        yield from _describe_members(subject, value)
    elif inspect.isroutine(value):
        yield f"{subject}()", signature_items(value)
        # A result's class may have any name, but programs read its attributes.
        for result in _internal_classes(value.__annotations__.get("return")):
            yield from _describe_members(f"{subject}.result", result)


def _describe_members(subject, cls):
    names = {name for base in cls.__mro__ if _is_ours(base) for name in _declared_names(base)}
    # scikit-learn generates these, and which ones depends on its version.
    names = {name for name in names if not re.fullmatch(r"set_\w+_request", name)}
    names |= _INHERITED & set(dir(cls))
    public = sorted(name for name in names if not name.startswith("_") or name in _SPECIAL)
    yield subject, public
    for name in public:
        member = getattr(cls, name, None)
        if inspect.isroutine(member) and _is_ours(member) and not name.startswith("_"):
            yield from _describe(f"{subject}.{name}", member)


@cache
def _declared_names(cls):
    """Methods, fields and attributes, including those that only `fit` assigns."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    assigned = {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }
    return assigned | set(vars(cls)) | set(inspect.get_annotations(cls))


def _internal_classes(annotation):
    if inspect.isclass(annotation) and _is_ours(annotation):
        package = import_module(annotation.__module__.rpartition(".")[0])
        if annotation.__name__ not in getattr(package, "__all__", []):
            yield annotation
    for argument in get_args(annotation):
        yield from _internal_classes(argument)


def _is_ours(value):
    return getattr(value, "__module__", "").startswith("loadprism.")


def signature_items(function):
    """The arguments in order: `name=` has a default, and `*:name` is keyword-only."""
    items = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            items.append("*args=")
        elif parameter.kind is parameter.VAR_KEYWORD:
            items.append("*:**kwargs=")
        elif name != "self":
            prefix = "*:" if parameter.kind is parameter.KEYWORD_ONLY else ""
            suffix = "" if parameter.default is parameter.empty else "="
            items.append(prefix + name + suffix)
    return items
