"""The taukf command: argument parsing and printing."""
