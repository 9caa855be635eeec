"""Maps, animations and charts, from finished results."""
