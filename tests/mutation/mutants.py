"""The small changes to a source file that its tests should notice."""

import ast
import copy
from collections import Counter
from typing import NamedTuple

OPPOSITES = [
    (ast.Lt, ast.LtE),
    (ast.Gt, ast.GtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    ("min", "max"),
    ("any", "all"),
    ("minimum", "maximum"),
    ("floor", "ceil"),
]
OPPOSITE = {one: other for pair in OPPOSITES for one, other in (pair, pair[::-1])}
# Wording and types are not what these runs are about.
SKIPPED = (ast.Raise, ast.Assert, ast.JoinedStr, ast.arg, ast.Import, ast.ImportFrom)


class Mutant(NamedTuple):
    """A file with one change. Its `name` has no line number, so it outlives most edits."""

    name: str
    file: str
    function: str
    lines: range
    index: int
    replacement: ast.AST

    def source(self, original):
        tree = ast.parse(original)
        node = list(ast.walk(tree))[self.index]
        node.__class__ = type(self.replacement)
        node.__dict__ = vars(self.replacement)
        return ast.unparse(ast.fix_missing_locations(tree))


def mutants_of(file, source):
    tree = ast.parse(source)
    indices = {id(node): index for index, node in enumerate(ast.walk(tree))}
    seen = Counter()
    for node, function, statement in _nodes(tree, "", tree):
        for replacement in _replacements(node):
            name = f"{file} {function}: {_short(node)} => {_short(replacement)}"
            seen[name] += 1
            if seen[name] > 1:
                name += f" ({seen[name]})"
            lines = range(statement.lineno, statement.end_lineno + 1)
            yield Mutant(name, file, function, lines, indices[id(node)], replacement)


def _nodes(node, function, statement):
    """Every node that may be changed, with its function and its statement."""
    for field, value in ast.iter_fields(node):
        if field in ("annotation", "returns", "decorator_list"):
            continue
        for child in value if isinstance(value, list) else [value]:
            if not isinstance(child, ast.AST) or isinstance(child, SKIPPED):
                continue
            within = function
            if isinstance(child, ast.FunctionDef | ast.ClassDef):
                within = f"{function}.{child.name}".lstrip(".")
            around = child if isinstance(child, ast.stmt) else statement
            yield child, within, around
            yield from _nodes(child, within, around)


def _replacements(node):
    match node:
        case ast.Compare(ops=[op]) if type(op) in OPPOSITE:
            yield _with(node, ops=[OPPOSITE[type(op)]()])
        case ast.BinOp(op=op) if type(op) in OPPOSITE:
            yield _with(node, op=OPPOSITE[type(op)]())
        case ast.BoolOp(values=values):
            for rest in _less_one(values):
                yield _with(node, values=rest) if len(rest) > 1 else rest[0]
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert(), operand=operand):
            yield operand
        case ast.If() | ast.IfExp():
            yield _with(node, test=ast.Constant(False))
        case ast.comprehension(ifs=[_, *_]):
            yield _with(node, ifs=[])
        case ast.Name(id=name) if name in OPPOSITE:
            yield _with(node, id=OPPOSITE[name])
        case ast.Attribute(attr=name) if name in OPPOSITE:
            yield _with(node, attr=OPPOSITE[name])
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(value + 1)
        case ast.List(elts=items, ctx=ast.Load()) | ast.Tuple(elts=items, ctx=ast.Load()):
            if len(items) > 1 and any(isinstance(item, ast.Starred) for item in items):
                yield from (_with(node, elts=rest) for rest in _less_one(items))
        case ast.Expr(value=ast.Call() | ast.Yield() | ast.YieldFrom()) | ast.AugAssign():
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute() | ast.Subscript()]) | ast.Delete():
            yield ast.Pass()


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _less_one(items):
    return (items[:index] + items[index + 1 :] for index in range(len(items)))


def _short(node):
    return ast.unparse(node).strip().splitlines()[0][:90]
