"""The `helifield` command, with a module for each of its subcommands.

Arguments and files go in, and files and a summary on the terminal come out. `main` gathers the
subcommands, and `options` holds what they share. The work itself is the library's.
"""
