"""Files that are whole or absent: the writer, the lock, checkpoints and cached machine code."""
