"""Asleep or awake: the estimate of each second, and what it adds up to in a night."""

EPOCH_S = 30
"""Sleep is judged in epochs, as clinics score it."""

WAKING_MOVEMENT_S = 15
"""A clinic scores an epoch as waking from this much. Anything shorter may be a stir in sleep."""
