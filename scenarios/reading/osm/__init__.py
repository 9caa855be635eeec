"""OpenStreetMap: its formats, the files that other programs export from it, and which of its objects count."""
