"""The whole stack on 127.0.0.1: the real template, state machine and handlers, with moto standing in for AWS."""
