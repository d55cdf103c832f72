"""Checks that the parts of a config fit together, beyond what its schema can say.

A study goes in. Nothing comes out but an InputError, which names the place in the config, so that a
study that cannot work is refused before any of its jobs starts.
"""
