"""The release number, and the version of what users store."""

__version__ = "0.2.0"

# Of stored results and checkpoints. Raise it only together with a migration from every earlier value.
FORMAT_VERSION = 1
