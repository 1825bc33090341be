"""The `dzobs` command. Each verb is a module with `add_arguments(parser)` and `run(arguments)`."""
