"""What every generated table needs: Markdown, and the docstrings of attributes."""

import ast
import inspect
import itertools


def print_table(header, rows):
    rows = list(rows)
    assert rows, f"the table of {header} is empty"
    for cells in (header, ["---"] * len(header), *rows):
        cells = (" ".join(str(cell).split()).replace("|", r"\|") for cell in cells)
        print("|" + "".join(f" {cell} |" if cell else " |" for cell in cells))


def code_list(names):
    return ", ".join(f"`{name}`" for name in names)


def attribute_docstrings(cls):
    """Return the text that stands under each attribute of a class, inherited ones included."""
    found = {}
    for each in reversed(cls.__mro__):
        if not each.__module__.startswith("varstream"):
            continue
        for assignment, below in itertools.pairwise(
            ast.parse(inspect.getsource(each)).body[0].body
        ):
            match assignment, below:
                case (
                    ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]),
                    ast.Expr(ast.Constant(str(text))),
                ):
                    found[name] = inspect.cleandoc(text)
    return found
