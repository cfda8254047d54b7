"""The time axis: edges, units and calendars, and how two things that have one are joined."""
