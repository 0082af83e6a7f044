"""Where an operator's files are kept, and which of them hold each table."""
