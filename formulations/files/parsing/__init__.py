"""From a file's bytes, a workbook or a Python object to cells, and from cells to numbers and times.

The scanner of CSV, the numerals and the dates are written here and not taken from a library. pyarrow, price-parser
and dateutil were tried, and each read some ordinary cell as another value without a word. These readers decide a
spelling for a whole column, and refuse it by its line where the column leaves it open.
"""
