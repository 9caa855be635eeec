"""The 2006 paper's own method, which values each action on simulated paths."""
