"""How events become recorded counts: the share reported, delays, weekdays and noise."""
