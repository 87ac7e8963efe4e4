"""Keeps ebusloop's four inner packages apart from a user's own modules of the same names.

They have everyday names, and a `sim.py` beside a script would take the place of ours. If any name is taken, all four
are loaded as `ebusloop._sim` and so on, with their import statements changed to match. The plain names stay the
user's. Otherwise nothing here has any effect.
"""

import ast
import importlib
import sys
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

_PACKAGES = ("scenarios", "opt", "sim", "coupling")
_PREFIX = "ebusloop._"
_ROOT = Path(__file__).parents[1]


def install() -> None:
    """Also without a conflict: a worker process must find the private names that its parent used."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def import_own(name: str) -> ModuleType:
    """One of our modules, by the name that it has in the source."""
    return importlib.import_module(_private(name) if _has_conflict() else name)


@cache
def _has_conflict() -> bool:
    """Decided once, when ebusloop is first used."""
    return not all(map(_is_ours, _PACKAGES))


def _is_ours(package: str) -> bool:
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        origin = spec.origin if (spec := find_spec(package)) else None
    return origin is not None and Path(origin).resolve().parent == (_ROOT / package).resolve()


def _private(name: str) -> str:
    return _PREFIX + name if name.partition(".")[0] in _PACKAGES else name


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        parts = name.removeprefix(_PREFIX).split(".")
        is_private = name.startswith(_PREFIX) and parts[0] in _PACKAGES
        if not is_private and not (name.startswith("ebusloop.") and _has_conflict()):
            return None
        base = _ROOT.joinpath(*(parts if is_private else name.split(".")))
        for source in (base / "__init__.py", base.with_suffix(".py")):
            if source.is_file():
                return spec_from_file_location(name, source, loader=_Loader(name, str(source)))
        return None


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """From the source, as the cached bytecode has the plain names."""
        tree = ast.parse(self.get_data(self.path), self.path)
        _PrivateImports().visit(tree)
        code: CodeType = compile(ast.fix_missing_locations(tree), self.path, "exec", dont_inherit=True)
        return code


class _PrivateImports(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        # Expressions are most of a file, and hold no import statement.
        visited: ast.AST = node if isinstance(node, ast.expr) else super().visit(node)
        return visited

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.ImportFrom:
        if node.module and not node.level:
            node.module = _private(node.module)
        return node

    def visit_Import(self, node: ast.Import) -> ast.Import:
        names = []
        for alias in node.names:
            package = alias.name.partition(".")[0]
            if package not in _PACKAGES:
                names.append(alias)
                continue
            names.append(ast.alias(_private(alias.name), alias.asname or package))
            if not alias.asname:  # `import sim.policy` binds `sim`.
                names.append(ast.alias(_private(package), package))
        node.names = names
        return node
