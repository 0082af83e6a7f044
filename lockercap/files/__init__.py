"""Safe output: files are written whole or not at all, and their text stays text in a spreadsheet."""

from lockercap.files.atomic import output_folder, write_bytes, write_csv, write_text
from lockercap.files.spreadsheet import csv_text, rows_text

__all__ = ["csv_text", "output_folder", "rows_text", "write_bytes", "write_csv", "write_text"]
