"""From files and table shapes to the capture table."""
