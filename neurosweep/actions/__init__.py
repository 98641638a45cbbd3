"""What the commands and the Python functions do, apart from parsing and printing."""
