"""From the bytes of a file, in any supported format, to a `Grid`: a header and blocks of text cells.

`detection.open_file` is the entry point. It decompresses the file and calls the reader for its format.
"""
