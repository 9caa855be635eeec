"""From a world to the strategies that its firms follow in each period."""
