"""The tables of docs/ that are generated from the code. docs/development.md says how to add one."""
