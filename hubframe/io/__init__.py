"""Tables as people save them, in any usual file format, encoding and number format.

    table = read_sheet(path).table()            # finds the header under titles; drops footers and empty rows
    column = table.find("P [kW]")               # or search `table.names` yourself
    values = parse_numbers(table, column)       # floats, or an InputError with the file, the row and the remedy

Everything returned is shared through a cache, and read-only.
"""

from hubframe.io.cells import Cell, is_missing, name_key
from hubframe.io.files import read_sheet, read_sheets
from hubframe.io.numbers import DecimalMark, parse_numbers
from hubframe.io.sheet import Sheet, Table
from hubframe.io.text import read_text

__all__ = [
    "Cell",
    "DecimalMark",
    "Sheet",
    "Table",
    "is_missing",
    "name_key",
    "parse_numbers",
    "read_sheet",
    "read_sheets",
    "read_text",
]
