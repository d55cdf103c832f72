"""One file for each format. `detection` tells which of them a file has."""
