"""From the bytes of a file, in any format, to rows of text cells."""
