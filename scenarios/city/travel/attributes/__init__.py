"""What the columns of a road file say of its lines: who may use them, which way, and how fast."""
