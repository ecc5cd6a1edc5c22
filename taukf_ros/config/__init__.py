"""Parameters: their declaration, validation and files."""
