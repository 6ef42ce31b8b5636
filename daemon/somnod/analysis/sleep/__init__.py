"""Asleep or awake: the estimate of each second, and what it adds up to in a night."""
