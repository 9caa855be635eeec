"""Many histories at once: their averages, their intervals, and the exact expectations beside them."""
