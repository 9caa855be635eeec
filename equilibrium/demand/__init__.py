"""Who buys where at given prices. `interface.py` says what a demand model answers, and each folder is one model."""
