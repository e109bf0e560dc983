"""Tables as people save them: delimited text or a workbook, with whatever surrounds the data."""

from tclfem.io.tables.numbers import Column, decimal_mark
from tclfem.io.tables.table import Table, read_table

__all__ = ["Column", "Table", "decimal_mark", "read_table"]
