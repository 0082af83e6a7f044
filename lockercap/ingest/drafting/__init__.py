"""What `lockercap init` makes of an unknown export. Names suggest, and values decide."""
