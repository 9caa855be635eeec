"""Finding a table's coordinates, and repairing shapes where that is safe."""
