"""The two kinds of MAT file, byte by byte. `io.matfile` is the way in."""
