"""The subcommands of `paneltwin`. Each module has `add_arguments` and `run`, and its docstring is its help."""
