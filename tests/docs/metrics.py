"""The tables of metrics, from their catalogue, and that of the flags of books."""

from tests.docs.tables import attribute_docstrings, code_list, print_table
from varstream.runtime.monitoring import catalogue
from varstream.runtime.monitoring.portfolios import Flag


def table(group):
    """Print one of the catalogue's groups, without the labels `instrument` and `source`."""
    rows = []
    for name, (labels, meaning) in getattr(catalogue, group).items():
        own = labels[2:] if labels[:2] == ("instrument", "source") else labels
        rows.append((f"`{catalogue.full_name(name)}`", code_list(own), meaning))
    print_table(["Metric", "Labels", "Meaning"], rows)


def flags():
    meanings = attribute_docstrings(Flag)
    print_table(["`flag`", "Meaning"], ((f"`{flag}`", meanings[flag.name]) for flag in Flag))
