"""The stages of a night in order, the same for the command line, the simulator and Lambda."""
