"""What every particle engine runs on: chunks, random streams, executors and the compiler."""
