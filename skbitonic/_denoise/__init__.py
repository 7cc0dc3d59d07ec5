"""One file per filter: its arguments and its recipe of stages."""
