"""The market that firms play in: its polygon and cells, its sites and stores, and its rules."""
