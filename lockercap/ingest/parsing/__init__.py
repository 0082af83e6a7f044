"""From text cells to typed values: columns, numbers, timestamps and time zones."""
