"""Reading text and tables as users save them, and writing a file whole or not at all."""
