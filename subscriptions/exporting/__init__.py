"""Writing CSV that a spreadsheet opens safely, and that the import reads back."""
