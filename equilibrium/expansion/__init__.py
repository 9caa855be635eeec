"""Two chains that expand over many sites, taking turns (Zheng, 2016)."""
