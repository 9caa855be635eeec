"""Dividing sites into markets that share as few customers as they can (Zheng, 2016, section 3.3.5)."""
