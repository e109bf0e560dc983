"""Tables as people save them: delimited text or a workbook, with whatever surrounds the data."""

from tclfem.io.tables.numbers import Column, decimal_mark
from tclfem.io.tables.table import Table, read_table
from tclfem.io.tables.workbook import is_workbook

__all__ = ["Column", "Table", "decimal_mark", "is_workbook", "read_table"]
